import type { JsonObject } from "../../../support/json.ts";
import { splitSystem } from "../../bridge/dialogue.ts";
import { takeJsonOutput } from "../../bridge/json-mode.ts";
import type { Prompt } from "../../bridge/prompt.ts";
import { nearestEffort } from "../../bridge/settings.ts";
import { claudeSettings, claudeVersion } from "../../messages/upstream/claude.ts";
import { enforcesSchemas } from "../../messages/upstream/tools.ts";
import { toConverseMessages } from "./blocks.ts";

/** The settings that Converse has a place for, and those that it hands to the model as they are. */
interface ModelSettings {
  inference: JsonObject;
  additional: JsonObject;
}

export function toConverseBody(prompt: Prompt): JsonObject {
  const { model, settings, quirks } = prompt;
  const { system, dialogue } = splitSystem(prompt.turns);
  // An inference profile's ARN hides the model's name, so a stated kind of thinking also means Claude.
  const isClaude = claudeVersion(model) !== undefined || quirks.thinking !== undefined;
  const { inference, additional } = isClaude ? forClaude(prompt) : forOthers(prompt);
  const toolConfig = toToolConfig(prompt);
  const { schema, instructions } = takeJsonOutput(prompt);
  const jsonSchema = schema && { name: schema.name, schema: JSON.stringify(schema.schema) };
  const systemBlocks = [...system, ...instructions].map((text) => ({ text }));
  const tier = settings.take("service_tier");
  return {
    system: systemBlocks.length > 0 ? systemBlocks : undefined,
    messages: toConverseMessages(dialogue, toolConfig !== undefined),
    toolConfig,
    inferenceConfig: { ...inference, stopSequences: settings.take("stop") },
    outputConfig: jsonSchema && { textFormat: { type: "json_schema", structure: { jsonSchema } } },
    additionalModelRequestFields: Object.values(additional).some(Boolean) ? additional : undefined,
    serviceTier: tier && { type: tier === "fast" ? "priority" : tier },
  };
}

function forClaude(prompt: Prompt): ModelSettings {
  const { maxTokens, temperature, topP, topK, thinking, effort } = claudeSettings(prompt, "bedrock");
  return {
    inference: { maxTokens, temperature, topP },
    additional: { thinking, output_config: effort && { effort }, top_k: topK },
  };
}

function forOthers(prompt: Prompt): ModelSettings {
  const { settings, quirks } = prompt;
  settings.take("reasoning.summary");
  return {
    inference: {
      maxTokens: settings.take("max_output_tokens") ?? quirks.default_max_tokens,
      temperature: settings.take("temperature"),
      topP: settings.take("top_p"),
    },
    additional: effortFields(prompt),
  };
}

function effortFields({ model, settings, warnings }: Prompt): JsonObject {
  const isNova = model.includes("nova-2");
  const asked = isNova || model.includes("openai.") ? settings.take("reasoning.effort") : undefined;
  if (!asked || (isNova && asked === "none")) return {};
  const effort = nearestEffort(asked, ["low", "medium", "high"], warnings);
  return isNova
    ? { reasoningConfig: { type: "enabled", maxReasoningEffort: effort } }
    : { reasoning_effort: effort };
}

function toToolConfig(prompt: Prompt): JsonObject | undefined {
  const { offered, choice } = prompt.tools;
  // Converse has no choice of `none`, so the tools are withheld.
  if (offered.length === 0 || choice === "none") {
    prompt.settings.take("parallel_tool_calls");
    return undefined;
  }
  const enforced = enforcesSchemas(prompt);
  const forced = typeof choice === "object" ? { tool: { name: choice.wireName } } : undefined;
  return {
    tools: offered.map(({ wireName, description, parameters, strict }) => ({
      toolSpec: {
        name: wireName,
        description,
        inputSchema: { json: parameters },
        strict: (strict && enforced) || undefined,
      },
    })),
    toolChoice: choice === "required" ? { any: {} } : forced,
  };
}
