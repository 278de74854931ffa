import { z } from "zod";
import { asObjects, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { chatClient } from "../chat/client/index.ts";
import { choicesPassthrough } from "../chat/client/passthrough.ts";
import { envelope, toChatUsage } from "../chat/client/reply.ts";
import { wantsUsage } from "../chat/client/request.ts";
import { DONE_FRAME, dataFrame } from "../client/frames.ts";
import { channelText, endingOf } from "../client/output.ts";
import { type OutputChange, OutputReader } from "../client/output-reader.ts";
import { inParagraphs, Paragraphs } from "../client/paragraphs.ts";
import {
  cannotTranslate,
  otherFields,
  pick,
  SAMPLING_SETTINGS,
  stopSchema,
  withoutUnset,
} from "../client/settings.ts";
import type { ClientFormat, StreamTranslator, Translation } from "../client/types.ts";
import { imageAsMarkdown } from "../responses/images.ts";
import type { Item, ResponseEvent } from "../responses/types.ts";

export const completionsClient: ClientFormat = {
  api: "completions",
  path: "/completions",
  toResponses: completionsToResponses,
  toReply: toCompletion,
  toStream: (body) => new CompletionStream(body),
  errorBody: chatClient.errorBody,
  errorEvent: chatClient.errorEvent,
  passthrough: choicesPassthrough("completions"),
};

const SAME_IN_BOTH = [...SAMPLING_SETTINGS, "user"];

const requestSchema = z.object({
  model: z.string(),
  prompt: z.union([z.string(), z.array(z.unknown())]),
  max_tokens: z.number().int().positive().nullish(),
  stop: stopSchema,
  echo: z.boolean().nullish(),
  suffix: z.string().nullish(),
  n: z.number().nullish(),
  best_of: z.number().nullish(),
});
const KNOWN = [...Object.keys(requestSchema.shape), ...SAME_IN_BOTH, "stream", "stream_options"];

/** The prompt becomes one user message: a model behind another API answers it, rather than continues it. */
export function completionsToResponses(body: JsonObject): Translation {
  const completion = validate(requestSchema, body);
  const [prompt, ...others] = [completion.prompt].flat();
  if (typeof prompt !== "string" || others.length > 0) {
    throw cannotTranslate("prompt", "A batch of prompts, or a prompt of token ids,");
  }
  if (completion.suffix) throw cannotTranslate("suffix", "Filling in before a suffix");
  for (const param of ["n", "best_of"] as const) {
    if ((completion[param] ?? 1) !== 1) throw cannotTranslate(param, "A request for several choices");
  }
  const settings = withoutUnset({
    ...pick(body, SAME_IN_BOTH),
    stop: completion.stop,
    max_output_tokens: completion.max_tokens,
  });
  return {
    request: { model: completion.model, input: prompt, ...settings, store: false },
    ignored: otherFields(body, KNOWN),
  };
}

export function toCompletion(response: JsonObject, body: JsonObject): JsonObject {
  const output = inParagraphs(asObjects(response.output));
  const text = echoOf(body) + channelText(output, "text") + channelText(output, "refusal") + imagesIn(output);
  return {
    ...envelope("text_completion", response),
    choices: choices(text, endingOf(response, [])),
    usage: toChatUsage(response),
  };
}

export class CompletionStream implements StreamTranslator {
  readonly #reader = new OutputReader();
  readonly #paragraphs = new Paragraphs();
  readonly #body: JsonObject;
  #envelope: JsonObject = {};

  constructor(body: JsonObject) {
    this.#body = body;
  }

  push(event: ResponseEvent): string {
    return this.#reader
      .read(event)
      .reduce((frames, step) => frames + this.#frames(this.#paragraphs.part(step)), "");
  }

  #frames(step: OutputChange): string {
    if (step.kind === "start") {
      this.#envelope = envelope("text_completion", step.response);
      const echo = echoOf(this.#body);
      return echo && this.#chunk(echo, null);
    }
    if (step.kind === "delta" && (step.channel === "text" || step.channel === "refusal")) {
      return this.#chunk(step.text, null);
    }
    if (step.kind !== "end") return "";
    const usage = wantsUsage(this.#body) && toChatUsage(step.response);
    const last = this.#chunk(imagesIn(step.output), endingOf(step.response, []));
    return last + (usage ? dataFrame({ ...this.#envelope, choices: [], usage }) : "") + DONE_FRAME;
  }

  #chunk(text: string, finishReason: string | null): string {
    return dataFrame({ ...this.#envelope, choices: choices(text, finishReason) });
  }
}

function choices(text: string, finishReason: string | null): JsonObject[] {
  return [{ index: 0, text, logprobs: null, finish_reason: finishReason }];
}

/** A completion is only text, so the model's images follow it as Markdown. */
function imagesIn(output: readonly Item[]): string {
  return output
    .map(imageAsMarkdown)
    .filter(Boolean)
    .map((image) => `\n\n${image}`)
    .join("");
}

function echoOf(body: JsonObject): string {
  return body.echo === true ? [body.prompt].flat().join("") : "";
}
