// Counting with a model's own tokenizer. `../render/` implements it, and loads only if it is configured.
import type { JsonObject } from "../../support/json.ts";

/** Each method rejects with an `ApiError` if the body cannot be rendered, or not now. */
export interface Counter {
  /** The tokens of a Chat Completions request, under the model's template. */
  chat(body: JsonObject): Promise<number>;
  /** The tokens of a Completions request. */
  prompt(body: JsonObject): Promise<number>;
}

export interface Tokenizers {
  /** Undefined if the model's tokenizer is not known. `owner` is whose share of the queue it uses. */
  counterFor(provider: string | undefined, model: string, owner: string): Counter | undefined;
}
