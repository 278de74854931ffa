import { newId } from "../../support/ids.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { ChunkWriter, stopOf } from "../chunk-writer.ts";
import { type Fault, openAiError } from "../fault.ts";
import type { Ending } from "../playback.ts";
import type { Reply, TokenCounts } from "../types.ts";

const FINISH_REASONS = { done: "stop", tools: "tool_calls", limit: "length", filter: "content_filter" };

/** What Chat and Completions share: the envelope, the finish reason, usage on request, and `[DONE]`. */
export abstract class ChoiceWriter extends ChunkWriter {
  protected abstract readonly names: { id: string; chunk: string; whole: string };
  #envelope: JsonObject = {};

  begin({ model, serviceTier }: Reply): string {
    const id = newId(this.names.id);
    const created = Math.floor(Date.now() / 1000);
    const object = this.streamed ? this.names.chunk : this.names.whole;
    this.#envelope = { id, object, created, model: model ?? this.call.body.model, service_tier: serviceTier };
    return id;
  }

  override endRaw(): void {
    if (this.streamed) this.frame("[DONE]");
    this.call.end();
  }

  protected sendFault(fault: Fault): void {
    this.send({ error: openAiError(fault) });
  }

  protected sendChoice(fields: JsonObject, finishReason: string | null = null): void {
    this.send(this.#reply(fields, finishReason));
  }

  protected endWith(ending: Ending, last: JsonObject, whole: JsonObject): void {
    const reason = FINISH_REASONS[stopOf(ending)];
    const usage = ending.usage ? wireUsage(ending.usage) : undefined;
    this.sendChoice(last, reason);
    if (usage && asObject(this.call.body.stream_options)?.include_usage) {
      this.send({ ...this.#envelope, choices: [], usage });
    }
    if (this.streamed) this.frame("[DONE]");
    this.finish({ ...this.#reply(whole, reason), usage });
  }

  #reply(fields: JsonObject, finishReason: string | null): JsonObject {
    return {
      ...this.#envelope,
      choices: [{ index: 0, ...fields, logprobs: null, finish_reason: finishReason }],
    };
  }
}

function wireUsage(usage: TokenCounts): JsonObject {
  return {
    prompt_tokens: usage.input_tokens,
    completion_tokens: usage.output_tokens,
    total_tokens: usage.input_tokens + usage.output_tokens,
    prompt_tokens_details: {
      cached_tokens: usage.cached_tokens,
      cache_write_tokens: usage.cache_write_tokens,
    },
    completion_tokens_details: { reasoning_tokens: usage.reasoning_tokens },
  };
}
