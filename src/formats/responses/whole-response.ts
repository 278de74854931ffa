import { asObjects, type JsonObject } from "../../support/json.ts";
import type { ResponseEvent } from "./types.ts";

/** The type of the event that ends a response with this status. */
function lastEventType(status: unknown): string {
  if (status === "failed") return "response.failed";
  return status === "incomplete" || status === "cancelled" ? "response.incomplete" : "response.completed";
}

/** The shortest stream that delivers a finished response. */
export function eventsOf(response: JsonObject): ResponseEvent[] {
  const started = { ...response, status: "in_progress", completed_at: null, output: [], usage: null };
  const events: ResponseEvent[] = [
    { type: "response.created", response: started },
    { type: "response.in_progress", response: started },
    ...asObjects(response.output).flatMap((item, output_index) => [
      { type: "response.output_item.added", output_index, item },
      { type: "response.output_item.done", output_index, item },
    ]),
    { type: lastEventType(response.error ? "failed" : response.status), response },
  ];
  return events.map((event, sequence_number) => ({ ...event, sequence_number }));
}
