import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Caller } from "../../core/auth/caller.ts";
import type { History } from "../../core/history/history.ts";
import { withheld } from "../../core/history/recall.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import { invalid } from "../../formats/bridge/warnings.ts";
import { textsIn } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asText } from "../../support/json.ts";
import { redactRequest } from "../shields/redact-request.ts";
import { AssistedTurn, type StepParts } from "../shields/step.ts";
import type { Assistance, Assistants } from "./assistance.ts";
import type { Assistant } from "./catalogue.ts";
import { type BriefParts, resolveAssistant } from "./resolve.ts";
import { ASSISTANT_FIELD } from "./wire.ts";

export interface AssistantParts extends BriefParts, StepParts {
  history: History;
}

export function createAssistants(parts: AssistantParts): Assistants {
  const { catalogue, shields, history } = parts;

  function assistantOf(request: ResponsesRequest): Assistant | undefined {
    const assistant = catalogue.find(request.model);
    if (!assistant && request[ASSISTANT_FIELD] != null)
      throw invalid(ASSISTANT_FIELD, "'model' names no assistant");
    return assistant;
  }

  async function begin(
    assistant: Assistant,
    request: ResponsesRequest,
    given: Item[],
    origin: TurnOrigin,
    ownPrompt: string | undefined,
  ): Promise<Assistance> {
    const { caller } = origin;
    const resolved = resolveAssistant(assistant, request, caller, parts, ownPrompt);
    const expanded = await history.expandReferences(caller.owner, given);
    const input = withoutRefused(expanded, shields.refusalsOf(resolved.shields));
    const redacted = await redactRequest(shields, resolved, input, origin);
    return new AssistedTurn(resolved, redacted, origin, parts);
  }

  return {
    catalogue,
    modelFor(request: ResponsesRequest, caller: Caller) {
      const assistant = assistantOf(request);
      return assistant && resolveAssistant(assistant, request, caller, parts).model;
    },
    async redact(caller, texts) {
      const names = new Set(catalogue.assistantsFor(caller).flatMap((assistant) => assistant.shields));
      const { rewrite } = await shields.redact([...names], "input", caller.principal, () =>
        texts.filter(Boolean),
      );
      return texts.map(rewrite);
    },
    begin(request, input, origin, ownPrompt) {
      const assistant = assistantOf(request);
      return assistant && begin(assistant, request, input, origin, ownPrompt);
    },
  };
}

/**
 * A client that keeps the history itself sends a refused question again with each later one. Leaving it out
 * lets the conversation go on, and keeps it from the model.
 */
function withoutRefused(input: Item[], refusals: readonly string[]): Item[] {
  if (refusals.length === 0) return input;
  const kept: Item[] = [];
  for (const item of input) {
    if (item.role !== "assistant" || !refusals.includes(textsIn([item]).join(""))) kept.push(item);
    else {
      const start =
        kept.findLastIndex(({ role, type }) => role !== "user" && !asText(type).endsWith("_output")) + 1;
      for (const output of withheld(kept.splice(start))) kept.push(output);
    }
  }
  return kept;
}
