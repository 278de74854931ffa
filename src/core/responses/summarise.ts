import { Warnings } from "../../formats/bridge/warnings.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { CallOrigin, ModelCall } from "../../providers/driver.ts";
import { callModel } from "../../providers/drivers/index.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { NULL_SINK } from "../events/sink.ts";
import type { TurnControl } from "../turn/control.ts";
import type { RelayResult } from "../turn/json-call.ts";
import { ResponseCall } from "./call.ts";
import { Emitter } from "./emitter.ts";

/** One attempt at compacting `history` for a provider that has no route for it: its model writes a summary. */
export async function summarise(
  origin: CallOrigin,
  control: TurnControl,
  settings: JsonObject,
  history: Item[],
): Promise<RelayResult> {
  const { provider } = origin.target;
  const input = (): Item[] => [...history, { type: "compaction_trigger" }];
  const modelCall: ModelCall = {
    ...origin,
    settings,
    warnings: new Warnings(),
    history: input,
    newInput: input,
    parentId: undefined,
    warmUp: false,
    slot: undefined,
  };
  const emitter = new Emitter(NULL_SINK, (response) => response);
  const call = new ResponseCall({ provider, control, emitter, side: undefined });
  const result = await call.run((sink) => callModel(modelCall, sink));
  const { created_at, output, usage, incomplete_details } = result.response ?? {};
  if (result.status === "completed") {
    return { ...result, body: { object: "response.compaction", created_at, output, usage } };
  }
  if (result.status !== "incomplete") return result;
  const error = provider.fault(
    "upstream_invalid_response",
    `cut the summary short (${asObject(incomplete_details)?.reason})`,
  );
  // The same history would be cut short again, so the call is billed and not retried.
  return { ...result, error, outputSent: true };
}
