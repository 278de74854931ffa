import { z } from "zod";
import type { JsonObject } from "../../../support/json.ts";
import { validate } from "../../../support/validate.ts";
import {
  cannotTranslate,
  otherFields,
  pick,
  SAMPLING_SETTINGS,
  stopSchema,
  withoutUnset,
} from "../../client/settings.ts";
import type { Translation } from "../../client/types.ts";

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
