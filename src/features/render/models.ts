// Finds each model's files when the gateway starts, so that a wrong path is told then. Tokenizers stay unread.
import { existsSync, readdirSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { ConfigError } from "../../config/error.ts";
import { readText } from "../../config/text.ts";
import { asObject, asObjects, asString, type JsonObject, parseObject } from "../../support/json.ts";
import type { RenderModelConfig } from "./config.ts";

/** gpt-oss's id of `<|channel|>`. */
const CHANNEL_ID = 200_005;

export interface TemplateModel {
  format: "template";
  tokenizerFile: string;
  tokenizerConfig: JsonObject;
  /** By name: `default`, and for some models `tool_use`. A base model has none. */
  templates: Record<string, string | undefined>;
  /** `bos_token` and the like, which templates read. */
  specialTokens: Record<string, string>;
  kwargs: JsonObject;
}

export type Model = TemplateModel | { format: "harmony"; kwargs: JsonObject };

export function findModel(name: string, config: RenderModelConfig): Model {
  const fault = (key: string, message: string, hint?: string): ConfigError =>
    new ConfigError(["render", "models", name, key], message, hint);
  const folder = config.tokenizer === undefined ? undefined : resolve(config.tokenizer);
  if (folder && !existsSync(folder)) throw fault("tokenizer", `there is no folder ${folder}`);

  function readJson(file: string): JsonObject {
    const path = folder && join(folder, file);
    const parsed = path && existsSync(path) ? parseObject(readText(path)) : {};
    if (!parsed) throw fault("tokenizer", `${path} is not a JSON object`);
    return parsed;
  }

  const kwargs = config.chat_template_kwargs;
  const tokenizerConfig = readJson("tokenizer_config.json");
  const isGptOss =
    /gpt[-_]?oss/i.test(name) ||
    readJson("config.json").model_type === "gpt_oss" ||
    asObject(asObject(tokenizerConfig.added_tokens_decoder)?.[CHANNEL_ID])?.content === "<|channel|>";
  if (config.format ? config.format === "harmony" : isGptOss && !config.chat_template) {
    if (config.chat_template) throw fault("chat_template", "the Harmony format takes no template");
    return { format: "harmony", kwargs };
  }

  if (!folder) throw fault("tokenizer", "this model needs a folder", "Name one that holds tokenizer.json.");
  const tokenizerFile = join(folder, "tokenizer.json");
  if (!existsSync(tokenizerFile)) {
    throw fault("tokenizer", `${folder} holds no tokenizer.json`, "Name the folder that holds that file.");
  }
  if (config.chat_template && !existsSync(config.chat_template)) {
    throw fault("chat_template", "there is no such file", "Name a file that holds the template.");
  }
  const inJson = tokenizerConfig.chat_template ?? readJson("chat_template.json").chat_template;
  const templates = config.chat_template
    ? { default: readText(config.chat_template) }
    : { ...namedTemplates(inJson), ...templateFiles(folder) };
  const specialTokens = specialTokensIn({ ...readJson("special_tokens_map.json"), ...tokenizerConfig });
  return { format: "template", tokenizerFile, tokenizerConfig, templates, specialTokens, kwargs };
}

function namedTemplates(given: unknown): TemplateModel["templates"] {
  if (typeof given === "string") return { default: given };
  return Object.fromEntries(asObjects(given).map(({ name, template }) => [name, asString(template)]));
}

function templateFiles(folder: string): TemplateModel["templates"] {
  const main = join(folder, "chat_template.jinja");
  const others = join(folder, "additional_chat_templates");
  const files = existsSync(others) ? readdirSync(others).filter((file) => file.endsWith(".jinja")) : [];
  return {
    ...Object.fromEntries(files.map((file) => [basename(file, ".jinja"), readText(join(others, file))])),
    ...(existsSync(main) && { default: readText(main) }),
  };
}

function specialTokensIn(config: JsonObject): Record<string, string> {
  return Object.fromEntries(
    Object.entries(config).flatMap(([key, value]) => {
      const token = key.endsWith("_token") ? asString(asObject(value)?.content ?? value) : undefined;
      return token === undefined ? [] : [[key, token]];
    }),
  );
}
