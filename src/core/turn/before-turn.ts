import { z } from "zod";
import type { Identity } from "../../../protocol/identity.ts";
import { ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { awaitAtMost } from "../../support/timeouts.ts";

export interface TurnPreview {
  /** The id that the turn's bill will have. */
  id: string;
  identity: Identity;
  model: string;
  /** The route family, which says what format `request` is in. */
  operation: string;
  /** A copy. To change the request, return it. */
  request: JsonObject;
}

const verdictSchema = z.strictObject({
  request: z.record(z.string(), z.unknown()).optional(),
  refuse: z
    .object({
      status: z.number().int().min(400).max(599).default(403),
      code: z.string().default("permission_denied"),
      message: z.string().default("The turn was refused."),
    })
    .optional(),
});

export type TurnVerdict = z.input<typeof verdictSchema>;

// biome-ignore lint/suspicious/noConfusingVoidType: a hook that only looks needs no return statement.
type MaybeVerdict = TurnVerdict | undefined | void;
export type BeforeTurnHook = (turn: TurnPreview) => MaybeVerdict | Promise<MaybeVerdict>;

/** The request that the hook put in place of the client's, if any. Throws unless it lets the turn through. */
export async function askBeforeTurn(
  hook: BeforeTurnHook,
  preview: TurnPreview,
  timeout: number,
): Promise<JsonObject | undefined> {
  let copy: JsonObject | undefined;
  let verdict: z.output<typeof verdictSchema>;
  try {
    const answer = hook({
      ...preview,
      // Most hooks never look, and a request can be megabytes.
      get request() {
        copy ??= structuredClone(preview.request);
        return copy;
      },
    });
    const given: unknown = await awaitAtMost(timeout, answer, () => {
      throw new Error(`beforeTurn took over ${timeout} ms`);
    });
    // A one-line arrow function returns whatever its expression gave, such as an array's new length.
    verdict = verdictSchema.parse(typeof given === "number" ? {} : (given ?? {}));
  } catch (cause) {
    throw gatewayError("hook_failed", "The turn could not be approved. Try again.", { cause });
  }
  if (verdict.refuse) throw new ApiError({ ...verdict.refuse, source: "gateway" });
  return verdict.request;
}
