import { hash } from "node:crypto";
import type { JsonObject } from "../../../support/json.ts";
import { splitSystem } from "../../bridge/dialogue.ts";
import { takeJsonOutput } from "../../bridge/json-mode.ts";
import type { Prompt } from "../../bridge/prompt.ts";
import { toMessages } from "./blocks.ts";
import { claudeSettings } from "./claude.ts";
import { toolFields } from "./tools.ts";

export function toMessagesBody(prompt: Prompt): JsonObject {
  const { model, settings } = prompt;
  const { system, dialogue } = splitSystem(prompt.turns);
  const { maxTokens, thinking, effort, temperature, topP, topK } = claudeSettings(prompt, "messages");
  const json = takeJsonOutput(prompt);
  const format = json.schema && { type: "json_schema", schema: json.schema.schema };
  const user = settings.take("safety_identifier") ?? settings.take("user");
  return {
    model,
    max_tokens: maxTokens,
    system: [...system, ...json.instructions].join("\n\n") || undefined,
    messages: toMessages(dialogue),
    ...toolFields(prompt),
    thinking,
    output_config: effort || format ? { effort, format } : undefined,
    temperature,
    top_p: topP,
    top_k: topK,
    stop_sequences: settings.take("stop"),
    metadata: user ? { user_id: opaque(user) } : undefined,
    stream: true,
  };
}

/** Anthropic refuses an id that looks like an email address. */
function opaque(user: string): string {
  return user.includes("@") ? hash("sha256", user, "hex") : user;
}
