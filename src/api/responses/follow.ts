import type { RequestPolicy } from "../../core/auth/policy.ts";
import type { BackgroundTurn } from "../../core/events/log-sink.ts";
import { EventStream, type StreamParts } from "../../core/http/event-stream.ts";
import type { CallerExchange } from "../../core/http/route.ts";
import { typeOfEvent } from "../../formats/responses/peek.ts";
import { isObject, parseObject } from "../../support/json.ts";
import { DONE } from "./sinks.ts";

const EVENTS_A_WRITE = 256;

/** Streams a background turn's events from after `sequence`, at the reader's own pace. */
export function follow(
  turn: BackgroundTurn,
  sequence: number,
  { caller, reply }: CallerExchange,
  parts: StreamParts,
): void {
  const { events, followers } = turn;
  let next = turn.indexAfter(sequence);
  let paused = false;
  /** The reader may have named an event that is still to come. */
  let skipping = next === events.added;

  function pump(): void {
    if (next < events.dropped) {
      // It fell so far behind that events are gone, and must not take what is left for the whole.
      reply.terminate();
      return;
    }
    while (!paused && next < events.added) stream.cork(sendSome);
    if (!turn.ended || next < events.added || !followers.delete(pump)) return;
    stream.send(DONE);
    stream.end();
  }

  function sendSome(): void {
    for (const end = Math.min(events.added, next + EVENTS_A_WRITE); next < end; next++) {
      skipping &&= turn.isAtMost(next, sequence);
      const event = skipping ? undefined : events.at(next);
      if (event) stream.send(caller.policy ? concealed(event, caller.policy) : event, typeOfEvent(event));
    }
  }

  followers.add(pump);
  const source = {
    pause() {
      paused = true;
    },
    resume() {
      paused = false;
      pump();
    },
    abandon: () => followers.delete(pump),
  };
  const stream = new EventStream(reply, source, parts);
  pump();
}

/** The reader may have narrower rights than whoever started the turn. */
function concealed(bytes: Buffer, policy: RequestPolicy): Buffer | string {
  const event = bytes.includes('"response"') ? parseObject(bytes) : undefined;
  if (!isObject(event?.response)) return bytes;
  return JSON.stringify({ ...event, response: policy.conceal(event.response) });
}
