import { eventsOf } from "../../formats/responses/item-events.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import { toResponsesUsage } from "../../formats/responses/usage.ts";
import { NO_USAGE } from "../../formats/usage.ts";
import type { CallSink, ModelCall, UpstreamCall } from "../driver.ts";

/** Answers a warm-up with no provider: over HTTP the flag may be ignored, and a generation paid for. */
export function warmUpLocally(call: ModelCall, sink: CallSink): UpstreamCall {
  const fields = { id: "", status: "completed", usage: toResponsesUsage(NO_USAGE) };
  queueMicrotask(() => sink.receive(eventsOf(responseObject(call.settings, fields))));
  return { pause() {}, resume() {}, finish() {}, abort() {} };
}
