import type { JsonObject } from "../../../support/json.ts";
import { validate } from "../../../support/validate.ts";
import { completionRenderSchema } from "../requests.ts";
import type { Encoder, TokenIds } from "./encoder.ts";
import { invalid, unsupported } from "./refusals.ts";

export function renderCompletion(body: JsonObject, encoder: Encoder): TokenIds {
  const { prompt, suffix, add_special_tokens } = validate(completionRenderSchema, body);
  if (suffix) throw unsupported("suffix", "write the model's fill-in-the-middle tokens in the prompt");

  function idsOf(one: string | number[]): number[] {
    if (typeof one === "string") return encoder.text(one, add_special_tokens ?? true);
    const unknown = one.find((id) => !encoder.has(id));
    if (unknown !== undefined) throw invalid("prompt", `the model has no token ${unknown}`);
    return one;
  }

  if (isOnePrompt(prompt)) {
    const ids = idsOf(prompt);
    return { token_ids: ids, count: ids.length };
  }
  const batch = prompt.map(idsOf);
  const ids = batch.flat();
  return { token_ids: ids, count: ids.length, counts: batch.map(({ length }) => length) };
}

function isOnePrompt(prompt: string | unknown[]): prompt is string | number[] {
  return typeof prompt === "string" || typeof prompt[0] === "number";
}
