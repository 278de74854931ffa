import { randomUUID } from "node:crypto";
import type { Emitter } from "../../../core/responses/emitter.ts";
import { gatewayItemId } from "../../../formats/responses/gateway-items.ts";
import { responseObject } from "../../../formats/responses/response-object.ts";
import type { Item } from "../../../formats/responses/types.ts";
import type { JsonObject } from "../../../support/json.ts";
import type { OpenedTool } from "./offer.ts";

export type ItemEvent = [type: string, fields?: JsonObject];

export function newBatch(): string {
  return randomUUID().replaceAll("-", "");
}

/** The output of a response that takes several rounds, and the events of the items that the gateway adds. */
export class LoopOutput {
  /** What the client sees. */
  readonly items: Item[] = [];
  readonly emitter: Emitter;
  readonly #request: JsonObject;
  #listings: readonly OpenedTool[] = [];

  constructor(emitter: Emitter, request: JsonObject) {
    this.emitter = emitter;
    this.#request = request;
  }

  /** Listings wait for the first other item, so that until then an error can still have its HTTP status. */
  holdListings(listings: readonly OpenedTool[]): void {
    this.#listings = listings;
  }

  /** Sends all that must come before an item. */
  begin(): void {
    if (!this.emitter.started) {
      const response = responseObject(this.#request, { id: "" });
      for (const type of ["response.created", "response.in_progress"])
        this.emitter.insert({ type, response });
    }
    const listings = this.#listings;
    this.#listings = [];
    for (const listing of listings) this.#list(listing);
  }

  /** Gives the item's place, for `finish`. */
  add(item: Item, events: readonly ItemEvent[]): number {
    this.begin();
    const index = this.items.push(item) - 1;
    this.emitter.sink.cork(() => {
      this.emitter.insert({ type: "response.output_item.added", output_index: index, item });
      this.#send(index, events);
    });
    return index;
  }

  finish(index: number, item: Item, events: readonly ItemEvent[]): void {
    this.items[index] = item;
    this.emitter.sink.cork(() => {
      this.#send(index, events);
      this.emitter.insert({ type: "response.output_item.done", output_index: index, item });
    });
  }

  #send(index: number, events: readonly ItemEvent[]): void {
    const place = { output_index: index, item_id: this.items[index]?.id };
    for (const [type, fields] of events)
      this.emitter.insert({ type: `response.${type}`, ...place, ...fields });
  }

  #list({ toolset, tools, error }: OpenedTool): void {
    const type = "mcp_list_tools";
    const item = { id: gatewayItemId(type, newBatch(), 0), type, server_label: toolset?.listedAs, tools: [] };
    const listed = tools
      .filter(({ offered }) => offered)
      .map(({ name, description, parameters, readOnly }) => ({
        annotations: { read_only: readOnly },
        description,
        input_schema: parameters,
        name,
      }));
    const index = this.add(item, [[`${type}.in_progress`]]);
    this.finish(index, { ...item, tools: listed, ...(error && { error }) }, [
      [`${type}.${error ? "failed" : "completed"}`],
    ]);
  }
}
