import type { CallResult, Turn } from "./operation.ts";

type Around = <Result extends CallResult>(
  call: () => Promise<Result | undefined>,
) => Promise<Result | undefined>;

/** The turn, for a step that makes its model calls read `added()` tokens more. `around` wraps each such call. */
export function withAddedInput(turn: Turn, added: () => number, around: Around = (call) => call()): Turn {
  return {
    id: turn.id,
    call: (attempt, size) =>
      around(() =>
        turn.call(attempt, { ...size, addedInputTokens: (size?.addedInputTokens ?? 0) + added() }),
      ),
    callAuxiliary: turn.callAuxiliary.bind(turn),
    useTool: turn.useTool.bind(turn),
    get isFullyReserved() {
      return turn.isFullyReserved;
    },
    get usage() {
      return turn.usage;
    },
    get billedUsage() {
      return turn.billedUsage;
    },
  };
}
