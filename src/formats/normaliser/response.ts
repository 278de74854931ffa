import { newId } from "../../support/ids.ts";
import { asObject, asObjects, type JsonObject } from "../../support/json.ts";
import { responseObject } from "../responses/response-object.ts";
import type { Item } from "../responses/types.ts";
import { fill, withTotal } from "./fill.ts";

export function isFailure(response: JsonObject): boolean {
  return Boolean(response.error) || response.status === "failed";
}

/** Fills a reply that was not streamed. Anything that does not resemble a success is left as it is. */
export function normaliseResponse(body: JsonObject, request: JsonObject): JsonObject {
  if (isFailure(body) || !Array.isArray(body.output)) return body;
  const status = body.incomplete_details ? "incomplete" : "completed";
  return fillResponse(body, request, { id: newId("resp"), status });
}

export function fillResponse(
  given: JsonObject,
  request: JsonObject,
  defaults: JsonObject & { id: string },
): JsonObject {
  const response = fill(given, responseObject(request, defaults));
  const usage = asObject(response.usage);
  return {
    ...response,
    output: asObjects(response.output).map((item) => fillItem(item, "completed")),
    usage: usage ? fillUsage(usage) : null,
  };
}

export function fillItem(given: Item, status: string): Item {
  switch (given.type ?? (given.role ? "message" : undefined)) {
    case "message": {
      const content =
        typeof given.content === "string" ? [{ text: given.content }] : asObjects(given.content);
      const item = fill(given, { type: "message", id: newId("msg"), status, role: "assistant" });
      return { ...item, content: content.map(fillPart) };
    }
    case "reasoning":
      return fill(given, { id: newId("rs"), summary: [] });
    case "function_call":
      return fill(given, { id: newId("fc"), call_id: given.id ?? newId("call"), arguments: "", status });
    case "custom_tool_call":
      return fill(given, { id: newId("ctc"), call_id: given.id ?? newId("call"), input: "", status });
    default:
      return fill(given, { id: newId("item") });
  }
}

export function fillPart(part: JsonObject): JsonObject {
  if ((part.type ?? "output_text") !== "output_text") return part;
  return fill(part, { type: "output_text", text: "", annotations: [], logprobs: [] });
}

/** Typed clients demand the details. Zero is what their absence means on a bill, too. */
function fillUsage(usage: JsonObject): JsonObject {
  return {
    ...withTotal(usage, "input_tokens", "output_tokens"),
    input_tokens_details: fill(asObject(usage.input_tokens_details) ?? {}, { cached_tokens: 0 }),
    output_tokens_details: fill(asObject(usage.output_tokens_details) ?? {}, { reasoning_tokens: 0 }),
  };
}
