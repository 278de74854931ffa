import type { JsonObject } from "../../support/json.ts";

/** An input or output item. A message may lack `type`. */
export type Item = JsonObject;

/** A server event of the Responses stream. */
export interface ResponseEvent extends JsonObject {
  type: string;
}
