import { asObjects, asString, type JsonObject } from "../support/json.ts";

/** What a model is asked, whichever API carried it. */
export interface Question {
  /** As Responses items, which every other API's messages are turned into. */
  context: JsonObject[];
  instructions?: string;
  /** The tools that may be called: none if the request forbids calls, and one if it names one. */
  tools: OfferedTool[];
  /** Asks for a call even after a tool's result. */
  mustCall?: boolean;
  /** The JSON Schema that the answer's text must fit. */
  schema?: JsonObject;
  maxOutputTokens?: number;
  /** Asks for no output. */
  warmUp?: boolean;
}

export interface OfferedTool {
  name: string;
  parameters?: JsonObject;
  /** Takes free text, not JSON. */
  custom?: boolean;
  namespace?: string;
}

export function textOf(item: JsonObject): string {
  const content = item.content ?? item.output ?? item.arguments ?? item.input ?? item.summary;
  if (typeof content === "string") return content;
  return asObjects(content)
    .map((part) => asString(part.text) ?? "")
    .join("");
}

export function lastUserText(context: readonly JsonObject[]): string {
  const message = context.findLast((item) => item.role === "user");
  return message ? textOf(message) : "";
}

export function isToolOutput(item: JsonObject): boolean {
  return item.type === "function_call_output" || item.type === "custom_tool_call_output";
}
