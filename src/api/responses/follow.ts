import type { RequestPolicy } from "../../core/auth/policy.ts";
import type { EventLog } from "../../core/events/event-log.ts";
import { EventStream, type StreamParts } from "../../core/http/event-stream.ts";
import type { CallerExchange } from "../../core/http/route.ts";
import { typeOfEvent } from "../../formats/responses/peek.ts";
import { gatewayError } from "../../support/errors.ts";
import { asCount, isObject, parseObject } from "../../support/json.ts";
import { DONE } from "./sinks.ts";

/** Streams a background turn's events from after `sequence`, at the reader's own pace. */
export function follow(
  log: EventLog,
  sequence: number,
  { caller, reply }: CallerExchange,
  parts: StreamParts,
): void {
  const from = indexAfter(log, sequence);
  // The reader may have named an event that is still to come.
  let skipping = from === log.length;
  function send(event: Buffer): void {
    skipping &&= isAtMost(event, sequence);
    if (!skipping) stream.send(caller.policy ? concealed(event, caller.policy) : event, typeOfEvent(event));
  }
  const subscription = log.subscribe(from, {
    policy: "fall-behind",
    receive: (events) => stream.cork(() => events.forEach(send)),
    ended() {
      stream.send(DONE);
      stream.end();
    },
    // A reader that fell behind gets an error, since a clean end would look like a complete response.
    fellBehind: () => reply.terminate(),
  });
  const { pause, resume, close } = subscription;
  const stream = new EventStream(reply, { pause, resume: () => resume(), abandon: close }, parts);
  resume();
}

/** The index of the first event numbered above `sequence`. Throws if that event is no longer kept. */
function indexAfter(log: EventLog, sequence: number): number {
  let [low, high] = [log.dropped, log.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isAtMost(log.at(middle), sequence)) low = middle + 1;
    else high = middle;
  }
  if (low > log.dropped || log.dropped === 0) return low;
  throw gatewayError("invalid_request", "Those events are no longer kept. Poll the response instead.", {
    param: "starting_after",
  });
}

function isAtMost(event: Buffer | undefined, sequence: number): boolean {
  const numbered = asCount(parseObject(event ?? "")?.sequence_number);
  return numbered !== undefined && numbered <= sequence;
}

/** The reader may have narrower rights than whoever started the turn. */
function concealed(bytes: Buffer, policy: RequestPolicy): Buffer | string {
  const event = bytes.includes('"response"') ? parseObject(bytes) : undefined;
  if (!isObject(event?.response)) return bytes;
  return JSON.stringify({ ...event, response: policy.conceal(event.response) });
}
