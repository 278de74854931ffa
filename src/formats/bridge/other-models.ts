// A request can ask some providers to run more models than the one that it names. Those would get past
// `allowed_models` and the caller's own list, and their tokens would be billed as the first model's, or not at all.
import { asObject, asText, type JsonObject } from "../../support/json.ts";
import type { Warnings } from "./warnings.ts";

/** Lists of fallback models: Anthropic's, OpenRouter's and Vercel's. */
export const FALLBACK_FIELDS = ["fallbacks", "models", "providerOptions.gateway.models"];
export const ONE_MODEL_ONLY = "The gateway can authorise and bill only the model that a request names.";

/** The body without Anthropic's tool that consults a second model. */
export function withoutAdvisors(body: JsonObject, warnings: Warnings): JsonObject {
  const { tools } = body;
  if (!Array.isArray(tools) || !tools.some(isAdvisor)) return body;
  warnings.ignored("tools.advisor", ONE_MODEL_ONLY);
  return { ...body, tools: tools.filter((tool) => !isAdvisor(tool)) };
}

function isAdvisor(tool: unknown): boolean {
  return asText(asObject(tool)?.type).startsWith("advisor_");
}
