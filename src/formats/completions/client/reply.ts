import { asObjects, type JsonObject } from "../../../support/json.ts";
import { envelope, toChatUsage } from "../../chat/client/reply.ts";
import { wantsUsage } from "../../chat/client/request.ts";
import { DONE_FRAME, dataFrame } from "../../client/frames.ts";
import { endingOf, outputText } from "../../client/output.ts";
import { type OutputChange, OutputReader } from "../../client/output-reader.ts";
import { inParagraphs, Paragraphs } from "../../client/paragraphs.ts";
import type { StreamTranslator } from "../../client/types.ts";
import { imageAsMarkdown } from "../../responses/images.ts";
import type { Item, ResponseEvent } from "../../responses/types.ts";

export function toCompletion(response: JsonObject, body: JsonObject): JsonObject {
  const output = inParagraphs(asObjects(response.output));
  const text = echoOf(body) + outputText(output, "text") + outputText(output, "refusal") + imagesIn(output);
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
