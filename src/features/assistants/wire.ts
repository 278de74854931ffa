// What a Responses request may ask of an assistant, and what its response says of the turn. A route that
// is built on assistants sends `assistantRequest(…)` through a `ResponsesOperation`, and reads `readAnswer(…)`.
import { z } from "zod";
import type { ReferencedDocument } from "../../formats/responses/references.ts";
import { asObject, asObjects, type JsonObject } from "../../support/json.ts";

export const ASSISTANT_FIELD = "turnwire:assistant";

const names = z.array(z.string().max(256)).max(64);

export const overridesSchema = z.strictObject({
  model: z.string().min(1).max(512).nullish(),
  /** Absent for the assistant's own, and empty for none. */
  shield_ids: names.nullish(),
  source_ids: names.nullish(),
  no_tools: z.boolean().nullish(),
  include_chunks: z.boolean().nullish(),
});

export type Overrides = z.infer<typeof overridesSchema>;

/** The response's `turnwire:assistant`. It is complete in the turn's last event. */
export interface TurnReport {
  name: string;
  /** Set if the answer is a shield's refusal. */
  refusal: { shield: string; stage: "input" | "output" } | null;
  /** The sources that were asked, inline or by the model, and did not answer. */
  unavailable_sources: string[];
  /** Earlier turns were replaced by a summary in this turn. */
  compacted: boolean;
  /** What inline retrieval gave the model, if `include_chunks` asked for it. */
  chunks?: (ReferencedDocument & { text: string; score: number })[];
}

export interface Answer extends TurnReport {
  referenced_documents: ReferencedDocument[];
}

/**
 * `fields` are the request's others, such as `input` and `conversation`. A locked override is refused with
 * `permission_denied`, and an unknown shield or source with `not_found`. The error's `param` is
 * `instructions` or `turnwire:assistant.KEY`.
 */
export function assistantRequest(
  name: string,
  fields: JsonObject,
  { system_prompt, ...overrides }: Overrides & { system_prompt?: string | null | undefined } = {},
): JsonObject {
  return {
    ...fields,
    model: name,
    ...(system_prompt && { instructions: system_prompt }),
    // A client secret with locked settings may not send the field at all.
    ...(Object.values(overrides).some((value) => value != null && value !== false) && {
      [ASSISTANT_FIELD]: overrides,
    }),
  };
}

/** Undefined for a response that no assistant made. The hits of `file_search` are in its output. */
export function readAnswer(response: JsonObject): Answer | undefined {
  const report = asObject(response[ASSISTANT_FIELD]);
  const referenced_documents = asObjects(response.referenced_documents);
  return report && ({ ...report, referenced_documents } as unknown as Answer);
}
