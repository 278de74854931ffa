import { asCount, asString, type JsonObject } from "../../support/json.ts";
import { ChoiceWriter } from "../chat/choice-writer.ts";
import { wholeText } from "../chunk-writer.ts";
import type { Endpoint } from "../http-call.ts";
import type { Part } from "../parts.ts";
import type { Ending } from "../playback.ts";
import type { Provider } from "../provider.ts";
import type { Question } from "../question.ts";
import { check, messageItem } from "../rules.ts";

export function completionsEndpoint(provider: Provider): Endpoint {
  return {
    method: "POST",
    path: /\/v1\/completions$/,
    serve(call) {
      const streamed = call.body.stream === true;
      return provider.play(
        call.arrival("completions", asString(call.body.model) ?? "", streamed),
        () => readCompletion(call.body),
        { writer: new CompletionWriter(call, streamed), connection: call },
      );
    },
  };
}

function readCompletion(body: JsonObject): Question {
  check(typeof body.prompt === "string" || Array.isArray(body.prompt), "'prompt' is required.", "prompt");
  check(body.stream || !body.stream_options, "'stream_options' needs 'stream'.", "stream_options");
  const context = [messageItem("user", [body.prompt].flat().join(" "))];
  return { context, tools: [], maxOutputTokens: asCount(body.max_tokens) };
}

class CompletionWriter extends ChoiceWriter {
  protected readonly names = { id: "cmpl", chunk: "text_completion", whole: "text_completion" };

  delta(text: string, { kind }: Part): void {
    if (kind === "text") this.sendChoice({ text });
  }

  end(ending: Ending): void {
    this.endWith(ending, { text: "" }, { text: wholeText(ending.parts, "text") });
  }
}
