import { z } from "zod";
import type { ApiError } from "../../support/errors.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";

const EXTRA_SAMPLING = ["stop", "seed", "top_k", "min_p", "repetition_penalty", "logit_bias"] as const;

/** Settings that the Responses format lacks. They travel beside its own, for the bridges. */
export const EXTRA_SETTINGS = [...EXTRA_SAMPLING, "modalities"] as const;

export const SAMPLING_SETTINGS = [
  "temperature",
  "top_p",
  "presence_penalty",
  "frequency_penalty",
  ...EXTRA_SAMPLING,
] as const;

/** Many clients write `null` for a setting that they leave alone. */
export function withoutUnset(fields: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value != null));
}

export function pick(body: JsonObject, names: readonly string[]): JsonObject {
  return withoutUnset(Object.fromEntries(names.map((name) => [name, body[name]])));
}

/** The fields of `body` that are set, and not among `known`. */
export function otherFields(body: JsonObject, known: readonly string[]): string[] {
  return Object.keys(body).filter((name) => body[name] != null && !known.includes(name));
}

/** For a setting without which the answer would be another one than the client asked for. */
export function cannotTranslate(param: string, what: string): ApiError {
  const message = `${what} cannot be translated for this model's provider. Remove '${param}', or use a provider that speaks this API itself.`;
  return gatewayError("unsupported_parameter", message, { param });
}

export const tokenLimit = z.number().int().positive().nullish();

/** Its meaning is the provider's: 0 warms Anthropic's cache or scores a prompt, and -1 is llama.cpp's "none". */
export const relayedLimit = z.number().int().nullish();

/** What the gateway reads of a request in any client format, even one that it only relays. */
export const outlineSchema = z.object({
  model: z.string().min(1).max(512),
  stream: z.boolean().nullish(),
  max_tokens: relayedLimit,
  metadata: z.record(z.string(), z.unknown()).nullish(),
});

const MOST_STOPS = 64;
const LONGEST_STOP = 1000;

export const stopSchema = z
  .preprocess(
    (stop) => [stop ?? []].flat().filter((each) => each !== ""),
    z.array(z.string().max(LONGEST_STOP)).max(MOST_STOPS),
  )
  .optional()
  .transform((stops) => (stops?.length ? stops : undefined));

/** A list of parts, of which a bare string is the short form. Unlike a union, it names a faulty part. */
export function contentSchema<Part extends z.ZodType>(part: Part): z.ZodType<z.output<Part>[]> {
  return z.preprocess(
    (content) => (typeof content === "string" ? [{ type: "text", text: content }] : content),
    z.array(part),
  );
}
