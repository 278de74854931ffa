import { Tokenizer } from "@huggingface/tokenizers";
import { readText } from "../../../config/text.ts";
import { gatewayError } from "../../../support/errors.ts";
import type { ThreadSetup } from "../job.ts";
import type { TemplateModel } from "../models.ts";
import type { ChatPrompt } from "./conversation.ts";
import type { Encoder } from "./encoder.ts";
import { promptTooLarge, unsupported } from "./refusals.ts";
import { applyApart } from "./sandbox.ts";
import { ChatTemplate } from "./template.ts";

/** The part of the library that is used. Its own declarations do not resolve as ES modules. */
interface Vocabulary {
  encode(text: string, options: { add_special_tokens: boolean }): { ids: number[] };
  id_to_token(id: number): string | undefined;
}

export function loadEncoder(model: TemplateModel, setup: ThreadSetup): Encoder {
  const { templates, specialTokens } = model;
  const tokenizer = loadTokenizer(model);
  const compiled = new Map<string, ChatTemplate>();

  function applyModels(conversation: ChatPrompt): string {
    const source = (conversation.tools.length > 0 ? templates.tool_use : undefined) ?? templates.default;
    if (source === undefined) throw unsupported("model", "it has no chat template");
    const template = compiled.get(source) ?? new ChatTemplate(source, specialTokens);
    compiled.set(source, template);
    return template.apply(conversation);
  }

  const encode = (text: string, add_special_tokens: boolean): number[] =>
    tokenizer.encode(text, { add_special_tokens }).ids;

  return {
    async chat(conversation) {
      const { ownTemplate: source } = conversation;
      const limits = { timeout: setup.requestTemplateTimeout, maxSize: setup.maxPromptSize };
      const text =
        source === undefined
          ? applyModels(conversation)
          : await applyApart({ source, specialTokens, conversation, ...limits });
      if (Buffer.byteLength(text) > setup.maxPromptSize) throw promptTooLarge();
      return encode(text, conversation.addSpecialTokens);
    },
    text: encode,
    has: (id) => tokenizer.id_to_token(id) !== undefined,
  };
}

function loadTokenizer({ tokenizerFile, tokenizerConfig }: TemplateModel): Vocabulary {
  try {
    return new Tokenizer(JSON.parse(readText(tokenizerFile)), tokenizerConfig);
  } catch (cause) {
    const message = "The model's tokenizer.json cannot be loaded. Is it whole, and no Git LFS pointer?";
    throw gatewayError("internal_error", message, { cause });
  }
}
