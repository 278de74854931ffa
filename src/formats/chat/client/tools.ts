import { z } from "zod";
import { asObject, type JsonObject } from "../../../support/json.ts";
import { withoutUnset } from "../../client/settings.ts";

const named = z.looseObject({ name: z.string() });

const ownTool = z.discriminatedUnion("type", [
  z.object({ type: z.literal("function"), function: named }),
  z.object({ type: z.literal("custom"), custom: named }),
]);

/** A server whose tools the gateway runs is named as in the Responses format. */
export const toolSchema = z.discriminatedUnion("type", [
  ...ownTool.options,
  z.looseObject({ type: z.literal("mcp") }),
]);

export const toolChoiceSchema = z.union([
  z.enum(["none", "auto", "required"]),
  ownTool,
  z.object({
    type: z.literal("allowed_tools"),
    allowed_tools: z.object({ mode: z.enum(["auto", "required"]), tools: z.array(ownTool) }),
  }),
]);

export function toTool(tool: z.output<typeof toolSchema>): JsonObject {
  if (tool.type === "mcp") return tool;
  if (tool.type === "function") {
    // A Chat function is lax unless it says otherwise; a Responses function is strict.
    const defaults = { parameters: { type: "object", properties: {} }, strict: false };
    return { ...defaults, ...withoutUnset(tool.function), type: "function" };
  }
  const format = asObject(tool.custom.format);
  const grammar = asObject(format?.grammar);
  return withoutUnset({
    ...tool.custom,
    type: "custom",
    format: grammar ? { type: "grammar", ...grammar } : format,
  });
}

export function toToolChoice(choice: z.output<typeof toolChoiceSchema>): string | JsonObject {
  if (typeof choice === "string") return choice;
  if (choice.type !== "allowed_tools") return toolReference(choice);
  const { mode, tools } = choice.allowed_tools;
  return { type: "allowed_tools", mode, tools: tools.map(toolReference) };
}

function toolReference(tool: z.output<typeof ownTool>): JsonObject {
  return { type: tool.type, name: tool.type === "function" ? tool.function.name : tool.custom.name };
}

export function toWebSearchTool(options: JsonObject): JsonObject {
  const place = asObject(asObject(options.user_location)?.approximate);
  return withoutUnset({
    type: "web_search",
    search_context_size: options.search_context_size,
    user_location: place && { type: "approximate", ...place },
  });
}
