import type { JsonObject } from "../../support/json.ts";

export const DONE_FRAME = "data: [DONE]\n\n";

export function dataFrame(data: object): string {
  return `data: ${JSON.stringify(data)}\n\n`;
}

/** Anthropic's clients choose by the `event` line, and skip a frame that has none. */
export function namedFrame(type: string, fields: JsonObject = {}): string {
  return `event: ${type}\n${dataFrame({ type, ...fields })}`;
}
