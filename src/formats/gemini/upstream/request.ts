import type { JsonObject } from "../../../support/json.ts";
import { splitSystem } from "../../bridge/dialogue.ts";
import { describedSchema } from "../../bridge/json-mode.ts";
import type { Prompt } from "../../bridge/prompt.ts";
import { type Effort, nearestEffort, thinkingBudget } from "../../bridge/settings.ts";
import type { ToolChoice } from "../../bridge/tools.ts";
import { toContents } from "./contents.ts";

const SMALLEST_BUDGET = 512;
/** A Pro model cannot be told not to think. */
const SMALLEST_PRO_BUDGET = 128;
const MODES = { auto: "AUTO", none: "NONE", required: "ANY" };

export function toGeminiBody(prompt: Prompt): JsonObject {
  const { model, settings, quirks } = prompt;
  const version = versionOf(model);
  const { system, dialogue } = splitSystem(prompt.turns);
  const format = settings.take("text.format");
  const limit = settings.take("max_output_tokens") ?? quirks.default_max_tokens;
  return {
    systemInstruction: system.length > 0 ? { parts: system.map((text) => ({ text })) } : undefined,
    // A tuned model's name hides its version, and only a missing signature is refused.
    contents: toContents(dialogue, !/gemini-[12]\b/i.test(model)),
    ...toolFields(prompt),
    generationConfig: {
      maxOutputTokens: limit,
      temperature: settings.take("temperature"),
      topP: settings.take("top_p"),
      topK: settings.take("top_k"),
      presencePenalty: settings.take("presence_penalty"),
      frequencyPenalty: settings.take("frequency_penalty"),
      stopSequences: settings.take("stop"),
      seed: settings.take("seed"),
      responseModalities: settings.take("modalities")?.map((modality) => modality.toUpperCase()),
      responseMimeType: format && "application/json",
      responseJsonSchema: format?.type === "json_schema" ? describedSchema(format) : undefined,
      thinkingConfig: version >= 2.5 ? thinkingConfig(prompt, version, limit) : undefined,
    },
  };
}

/** The version of Gemini that the model thinks like. Gemma has thinking from its fourth, by levels. */
function versionOf(model: string): number {
  const gemma = /gemma-(\d+)/i.exec(model)?.[1];
  if (gemma) return Number(gemma) >= 4 ? 3 : 2;
  // A name with no version, such as `gemini-flash-latest`, is a current model.
  return Number(/gemini-(\d+(?:\.\d+)?)/i.exec(model)?.[1] ?? (/^gemini/i.test(model) ? 3.1 : 2.5));
}

function toolFields({ tools, settings, warnings }: Prompt): JsonObject {
  if (tools.offered.length === 0) {
    settings.take("parallel_tool_calls");
    return {};
  }
  if (tools.offered.some((tool) => tool.strict)) {
    warnings.ignored("tools.strict", "This model is shown these schemas, but does not enforce them.");
  }
  // `parameters` takes only a subset of OpenAPI; this field takes JSON Schema as clients write it.
  const functionDeclarations = tools.offered.map(({ wireName, description, parameters }) => ({
    name: wireName,
    description,
    parametersJsonSchema: parameters,
  }));
  return {
    tools: [{ functionDeclarations }],
    toolConfig: tools.choice && { functionCallingConfig: callingConfig(tools.choice) },
  };
}

function callingConfig(choice: ToolChoice): JsonObject {
  return typeof choice === "object"
    ? { mode: "ANY", allowedFunctionNames: [choice.wireName] }
    : { mode: MODES[choice] };
}

function thinkingConfig(prompt: Prompt, version: number, limit: number | undefined): JsonObject | undefined {
  const { model, settings, quirks, warnings } = prompt;
  const asked = settings.take("reasoning.effort");
  const wantsSummary = settings.take("reasoning.summary") !== undefined;
  if (!asked) return wantsSummary ? { includeThoughts: true } : undefined;
  const includeThoughts = asked !== "none" || undefined;
  const isPro = /-pro/i.test(model);
  if (quirks.thinking ? quirks.thinking === "adaptive" : version >= 3) {
    const levels: Effort[] = /gemma/i.test(model) ? ["minimal", "high"] : levelsOf(version, isPro);
    return { includeThoughts, thinkingLevel: nearestEffort(asked, levels, warnings) };
  }
  if (asked === "none" && !isPro) return { thinkingBudget: 0 };
  const effort = asked === "none" ? nearestEffort(asked, ["minimal"], warnings) : asked;
  const budget = thinkingBudget(effort, limit);
  if (budget >= (isPro ? SMALLEST_PRO_BUDGET : SMALLEST_BUDGET))
    return { includeThoughts, thinkingBudget: budget };
  if (isPro) {
    warnings.changed("reasoning.effort", "This model's least thinking may use up the output limit.");
    return { includeThoughts, thinkingBudget: SMALLEST_PRO_BUDGET };
  }
  warnings.ignored("reasoning.effort", "The output limit leaves no room for thinking.");
  return { thinkingBudget: 0 };
}

function levelsOf(version: number, isPro: boolean): Effort[] {
  if (isPro && version === 3) return ["low", "high"];
  return isPro || version > 3.5 ? ["low", "medium", "high"] : ["minimal", "low", "medium", "high"];
}
