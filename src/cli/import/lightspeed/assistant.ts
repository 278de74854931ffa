import type { JsonObject } from "../../../support/json.ts";
import { freeName } from "../conversion.ts";
import { firstOf, type Setting } from "../setting.ts";
import type { Inference } from "./inference.ts";

/** A Lightspeed service is one assistant, with all of its shields and MCP servers. */
export function assistantOf(
  main: Setting,
  inference: Inference,
  servers: string[],
  notes: string[],
): JsonObject {
  const model = defaultModelOf(main.at("inference"), inference) ?? "${ASSISTANT_MODEL}";
  if (model === "${ASSISTANT_MODEL}") notes.push("No model was found for queries. Set ASSISTANT_MODEL.");
  const shields = new Map<string, JsonObject>();
  for (const entry of main.at("shields").children()) {
    const name = freeName(firstOf(entry.at("name"), entry.at("identifier")).text() ?? "shield", shields);
    const shield = shieldOf(entry, inference, notes);
    if (shield) shields.set(name, shield);
  }
  if (shields.size > 0)
    notes.push(
      "Shields cannot read images, and so refuse them. To let them through, set `pass_unread: [image]` on each.",
    );
  const custom = main.at("customization");
  const promptFile = custom.at("system_prompt_path").text();
  const assistant = {
    model,
    system_prompt: promptFile ? `\${file:${promptFile}}` : custom.at("system_prompt").text(),
    shields: shields.size > 0 ? [...shields.keys()] : undefined,
    mcp_servers: servers.length > 0 ? servers : undefined,
    lock: {
      prompt: custom.at("disable_query_system_prompt").flag(),
      shields: custom.at("disable_shield_ids_override").flag(),
    },
  };
  for (const path of ["byok_rag", "rag", "okp"]) {
    main.at(path).leave("an index cannot be moved; point `knowledge` at its documents");
  }
  return {
    assistants: { lightspeed: assistant },
    shields: Object.fromEntries(shields),
    assistant_api: {
      name: main.at("name").text(),
      public_url: main.at("service.base_url").text(),
      feedback: main.at("user_data_collection.feedback_enabled").flag() ?? false,
      transcripts: main.at("user_data_collection.transcripts_enabled").flag(),
    },
  };
}

function defaultModelOf(defaults: Setting, { nameOf, firstModel }: Inference): string | undefined {
  const written = defaults.at("default_model");
  const model = written.text();
  if (model === undefined) return firstModel;
  return (
    nameOf(defaults.at("default_provider").text(), model) ?? written.leave("its provider was not carried")
  );
}

function shieldOf(entry: Setting, { nameOf }: Inference, notes: string[]): JsonObject | undefined {
  const type = firstOf(entry.at("provider_id"), entry.at("type")).text();
  const config = entry.at("config");
  if (type === "redaction") {
    const rules = config
      .at("rules")
      .children()
      .map((rule) => ruleOf(rule, config.at("case_sensitive")));
    return { type, rules };
  }
  if (type !== "question_validity") return entry.leave("Turnwire has no such shield");
  const model = nameOf(undefined, config.at("model_id").text() ?? "");
  if (!model) notes.push("A shield's judge was not carried. Set SHIELD_MODEL.");
  // The judge is sent the question as its input, and not inside its instructions.
  const prompt = config
    .at("model_prompt")
    .text()
    ?.replace(/\$+\{?(allowed|rejected|message)\b\}?/g, fillIn);
  if (!prompt)
    notes.push("A shield used Lightspeed's own prompt. Set SHIELD_TOPIC to what questions may be about.");
  return {
    type,
    model: model ?? "${SHIELD_MODEL}",
    ...(prompt ? { prompt } : { topic: "${SHIELD_TOPIC}" }),
    refusal: config.at("invalid_question_response").text(),
  };
}

function fillIn(_: string, name: string): string {
  return name === "message" ? "(the conversation below)" : name.toUpperCase();
}

/** From Python's regular expressions to JavaScript's. */
function ruleOf(rule: Setting, caseSensitive: Setting): JsonObject {
  const pattern = rule.at("pattern").text() ?? "";
  const replacement = rule.at("replacement");
  return {
    pattern: pattern
      .replace(/^\(\?i\)/, "")
      .replace(/\(\?P=(\w+)\)/g, "\\k<$1>")
      .replace(/\\.|\(\?P</g, (token) => ({ "\\A": "^", "\\Z": "$", "(?P<": "(?<" })[token] ?? token),
    replacement: (replacement.text() ?? (replacement.present ? "" : undefined))
      ?.replace(/\$(?!\$?\{)/g, "$$$$")
      .replace(/\\(\d+)|\\g<(\w+)>/g, (_, index?: string, name?: string) => groupOf(index ?? name ?? "")),
    ignore_case:
      firstOf(rule.at("case_sensitive"), caseSensitive).flag() !== true || pattern.startsWith("(?i)"),
  };
}

function groupOf(name: string): string {
  if (name === "0") return "$&";
  return /^\d+$/.test(name) ? `$${name}` : `$<${name}>`;
}
