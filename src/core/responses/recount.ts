import { type KeptEvents, outputText } from "../../formats/output-text.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { ModelCall } from "../../providers/driver.ts";
import type { Counter } from "../billing/counter.ts";
import { countRequest, recount } from "../turn/token-counts.ts";
import type { ResponseResult } from "./call.ts";

interface Exchange {
  modelCall: ModelCall;
  /** The output items that were finished, and the deltas of the one that was not. */
  done: readonly Item[];
  kept: KeptEvents | undefined;
}

/** Counts what a Responses call read and wrote, if its provider did not. */
export function recountCall(
  result: ResponseResult,
  counter: Counter,
  { modelCall, done, kept }: Exchange,
): Promise<void> {
  const { model, provider } = modelCall.target;
  return recount(result, counter, {
    countInput: () =>
      countRequest(
        counter,
        { ...modelCall.settings, model, input: modelCall.history() },
        provider.config.quirks,
      ),
    output() {
      if (result.last && result.output.length > done.length) return outputText(result.output);
      const open = kept?.text();
      return open === undefined ? undefined : outputText(done) + open;
    },
  });
}
