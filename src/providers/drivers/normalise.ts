import { ResponsesNormaliser } from "../../formats/normaliser/responses-stream.ts";
import type { ResponseEvent } from "../../formats/responses/types.ts";
import { asText, parseObject } from "../../support/json.ts";
import type { CallSink, ModelCall } from "../driver.ts";

const LAST_EVENT = /^response\.(completed|incomplete|failed)$/;

/** A sink that fills in what a Responses provider leaves out. What it cannot read goes on as it came. */
export function normalising({ settings }: ModelCall, sink: CallSink): CallSink {
  const normaliser = new ResponsesNormaliser(settings);
  return {
    fail: (error, stale) => sink.fail(error, stale),
    receive(events) {
      const filled: (Buffer | ResponseEvent)[] = [];
      let taken = 0;
      for (const given of events) {
        taken++;
        const event = Buffer.isBuffer(given) ? parseObject(given) : given;
        if (typeof event?.type !== "string") filled.push(given);
        else filled.push(...normaliser.push(event as ResponseEvent));
        if (LAST_EVENT.test(asText(event?.type))) break;
      }
      sink.receive(filled);
      return taken;
    },
  };
}
