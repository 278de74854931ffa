import { concealSettings } from "../../core/auth/locked-request.ts";
import type { Router } from "../../core/routing/router.ts";
import type { ActiveStep, StepRequest, TurnContext, TurnRun } from "../../core/step.ts";
import { referencedDocuments } from "../../formats/responses/references.ts";
import { toResponsesUsage } from "../../formats/responses/usage.ts";
import type { JsonObject } from "../../support/json.ts";
import { asObjects, asString } from "../../support/json.ts";
import { invalid } from "../../support/validate.ts";
import type { FeatureParts } from "../feature.ts";
import type { Catalogue } from "./catalogue.ts";
import type { ResolvedAssistant } from "./resolve.ts";
import { clientsPart, resolveAssistant, withOperatorsPart, withoutOwnListings } from "./resolve.ts";
import { ASSISTANT_FIELD } from "./wire.ts";

export interface Assistants extends FeatureParts {
  catalogue: Catalogue;
  /** The turn's assistant, if it names one. Throws if the caller may not use it, or not like this. */
  of(turn: TurnContext): ResolvedAssistant | undefined;
}

/** Gives a turn its assistant's model, prompt and tools, and reports on the response what the assistant did. */
export function assistantStep(catalogue: Catalogue, router: Router): Pick<Assistants, "of" | "step"> {
  const resolvedByTurn = new WeakMap<TurnContext, ResolvedAssistant>();

  function of(turn: TurnContext): ResolvedAssistant | undefined {
    const { request, origin, operation, clientRequest } = turn;
    const assistant = catalogue.find(request.model);
    if (!assistant && request[ASSISTANT_FIELD] != null)
      throw invalid(ASSISTANT_FIELD, "'model' names no assistant");
    if (!assistant || resolvedByTurn.has(turn)) return resolvedByTurn.get(turn);
    // A query's `system_prompt` replaces the assistant's. Instructions from a lock or a hook do not.
    const ownPrompt = operation === "query" ? asString(clientRequest.instructions) : undefined;
    const resolved = resolveAssistant(assistant, request, origin.caller, { catalogue, router }, ownPrompt);
    resolvedByTurn.set(turn, resolved);
    return resolved;
  }

  function begin(_request: StepRequest, turn: TurnContext): ActiveStep | undefined {
    const resolved = of(turn);
    if (!resolved) return undefined;
    const { model, lock, assistant } = resolved;
    // The size of the prompt is not the caller's to know.
    if (turn.purpose === "count") return { model };
    return {
      model,
      prepare: (request) => withOperatorsPart(resolved, clientsPart(resolved, request)),
      validate: (request, draft) => lock?.vet(request, () => withoutOwnListings(draft.givenItems())),
      present(response, run) {
        const shown = turn.purpose === "generate" ? withReport(response, resolved, turn, run) : response;
        return assistant.hide_prompt ? concealSettings(shown) : shown;
      },
    };
  }

  return { of, step: { claims: ({ model }) => catalogue.find(model) !== undefined, begin } };
}

function withReport(
  response: JsonObject,
  { assistant, report, includeChunks }: ResolvedAssistant,
  { documents }: TurnContext,
  run: TurnRun | undefined,
): JsonObject {
  const { chunks = [], ...facts } = report;
  const { status, output } = response;
  const hasEnded = run && status !== "in_progress" && status !== "queued";
  return {
    ...response,
    // The usage of an assistant's answer includes its judges and summaries.
    ...(hasEnded && { usage: toResponsesUsage(run.calls.billedUsage) }),
    referenced_documents: referencedDocuments(asObjects(output), documents),
    [ASSISTANT_FIELD]: {
      name: assistant.name,
      ...facts,
      ...(includeChunks && status !== "in_progress" && { chunks }),
    },
  };
}
