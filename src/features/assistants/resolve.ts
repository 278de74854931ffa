import { z } from "zod";
import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Caller } from "../../core/auth/caller.ts";
import { lockRequest } from "../../core/auth/locked-request.ts";
import type { RequestPolicy } from "../../core/auth/policy.ts";
import type { Router } from "../../core/routing/router.ts";
import type { StepRequest } from "../../core/step.ts";
import { EXTRA_SETTINGS } from "../../formats/client/settings.ts";
import { isGatewayItem } from "../../formats/responses/gateway-items.ts";
import type { Item } from "../../formats/responses/types.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { asObjects, asText, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import type { Assistant, Catalogue } from "./catalogue.ts";
import type { TurnReport } from "./wire.ts";
import { ASSISTANT_FIELD, type Overrides, overridesSchema } from "./wire.ts";

const requestSchema = z.object({
  instructions: z.string().nullish(),
  tools: z.array(z.looseObject({})).nullish(),
  [ASSISTANT_FIELD]: overridesSchema.nullish(),
});

/** The assistant's settings, with this request's allowed overrides applied. */
export interface ResolvedAssistant {
  assistant: Assistant;
  /** The request leaves out all tools, its own too. */
  noTools: boolean;
  /** The operator's instructions, unless the client's replace them. */
  prompt: string | undefined;
  /** The operator's tools. */
  tools: JsonObject[];
  model: string;
  shields: string[];
  /** Those to search before the turn. */
  inlineSources: string[];
  includeChunks: boolean;
  /** The policy that checked the request. It must also check the history that the request continues. */
  lock: RequestPolicy | undefined;
  /** Filled in by the steps that serve the assistant, and shown on the response. */
  report: Omit<TurnReport, "name">;
}

interface Lookups {
  catalogue: Catalogue;
  router: Router;
}

/** Lays the request over the assistant. Throws if the caller may not use it, or not like this. */
export function resolveAssistant(
  assistant: Assistant,
  given: ResponsesRequest,
  caller: Caller,
  parts: Lookups,
  ownPrompt?: string,
): ResolvedAssistant {
  caller.requireModel(assistant.name);
  const overrides = validate(requestSchema, given)[ASSISTANT_FIELD] ?? {};
  const { [ASSISTANT_FIELD]: _, ...request } = given;
  const shields = shieldsOf(assistant, overrides, caller, parts);
  const sources = sourcesOf(assistant, overrides, caller, parts);
  const model = modelOf(assistant, overrides, caller, parts);
  const lock = lockOf(assistant);
  lock?.enforce({ ...request, input: withoutOwnListings(asObjects([request.input].flat())) });
  if (assistant.lock.prompt && request.instructions) throw locked("prompt", "instructions");

  const tools = toolsOf(assistant, asObjects(request.tools), sources, caller, parts);
  const { instructions } = request;
  const replacesPrompt =
    instructions && (assistant.request_instructions === "replace" || instructions === ownPrompt);
  return {
    assistant,
    noTools: overrides.no_tools ?? false,
    prompt: replacesPrompt ? undefined : assistant.system_prompt,
    tools: overrides.no_tools ? [] : tools,
    model,
    shields,
    inlineSources: assistant.retrieval === "tool" ? [] : sources,
    includeChunks: overrides.include_chunks ?? false,
    lock,
    report: { refusal: null, unavailable_sources: [], compacted: false },
  };
}

/** The client's part of a request: without its overrides, and without tools if they say so. */
export function clientsPart({ noTools }: ResolvedAssistant, given: StepRequest): StepRequest {
  const { [ASSISTANT_FIELD]: _, ...request } = given;
  if (noTools) {
    delete request.tools;
    delete request.tool_choice;
  }
  return request as StepRequest;
}

/** The request with the assistant's prompt and tools. */
export function withOperatorsPart({ prompt, tools }: ResolvedAssistant, request: StepRequest): StepRequest {
  return {
    ...request,
    instructions: [prompt, request.instructions].filter(Boolean).join("\n\n") || undefined,
    ...(tools.length > 0 && { tools: [...asObjects(request.tools), ...tools] }),
  };
}

/** Removes the gateway's `mcp_list_tools` items, which clients resend, so that a lock does not refuse them. */
export function withoutOwnListings(items: Item[]): Item[] {
  return items.filter((item) => item.type !== "mcp_list_tools" || !isGatewayItem(item));
}

/** Any lock closes the request to unknown fields: a provider may take a prompt, a model or input in one. */
function lockOf({ lock, shields }: Assistant): RequestPolicy | undefined {
  if (!(lock.prompt || lock.model || lock.tools || (lock.shields && shields.length > 0))) return undefined;
  return lockRequest(lock.tools ? { tools: [] } : {}, {
    holder: "assistant",
    opensPrompt: !lock.prompt,
    openFields: ["instructions", ...EXTRA_SETTINGS, ...(lock.tools ? ["tool_choice", "max_tool_calls"] : [])],
  });
}

function modelOf(assistant: Assistant, { model }: Overrides, caller: Caller, { router }: Lookups): string {
  if (!model) return assistant.model;
  const param = `${ASSISTANT_FIELD}.model`;
  if (assistant.lock.model) throw locked("model", param);
  if (!caller.can("assistants.override_model")) {
    throw gatewayError(
      "permission_denied",
      "Choosing a model needs the action 'assistants.override_model'.",
      {
        param,
      },
    );
  }
  router.resolve(model, caller, undefined);
  return model;
}

function shieldsOf(
  assistant: Assistant,
  { shield_ids: ids }: Overrides,
  caller: Caller,
  { catalogue }: Lookups,
): string[] {
  if (!ids) return assistant.shields;
  const param = `${ASSISTANT_FIELD}.shield_ids`;
  const usable = catalogue.shieldsFor(caller);
  const unknown = ids.find((id) => !usable.some(({ name }) => name === id));
  if (unknown !== undefined)
    throw gatewayError("not_found", `You have no shield named '${unknown}'.`, { param });
  if (assistant.lock.shields && !assistant.shields.every((name) => ids.includes(name))) {
    throw locked("shields", param);
  }
  // The operator's order stands, as a rule may count on the one before it.
  return [...new Set([...assistant.shields.filter((name) => ids.includes(name)), ...ids])];
}

function sourcesOf(
  assistant: Assistant,
  { source_ids: ids }: Overrides,
  caller: Caller,
  { catalogue }: Lookups,
): string[] {
  if (!ids) return catalogue.sourcesOf(assistant, caller);
  const param = `${ASSISTANT_FIELD}.source_ids`;
  for (const id of ids) catalogue.requireSource(id, caller, assistant.knowledge, param);
  if (assistant.lock.knowledge) throw locked("knowledge", param);
  return [...new Set(ids)];
}

/** The assistant's tools. Where the request names one of them too, its entry stands. */
function toolsOf(
  assistant: Assistant,
  given: JsonObject[],
  sources: string[],
  caller: Caller,
  { catalogue }: Lookups,
): JsonObject[] {
  const searches = given.some(({ type }) => asText(type).startsWith("file_search"));
  if (assistant.lock.tools && given.length > 0) throw locked("tools", "tools");
  if (assistant.lock.knowledge && searches) throw locked("knowledge", "tools");
  const servers = catalogue
    .serversOf(assistant, caller)
    .filter((name) => !given.some(({ server_label }) => server_label === name))
    .map((name) => ({ type: "mcp", server_label: name }));
  const offersSearch = assistant.retrieval !== "inline" && sources.length > 0 && !searches;
  const search = { type: "file_search", vector_store_ids: sources, max_num_results: assistant.top_k };
  return [...servers, ...(offersSearch ? [search] : [])];
}

function locked(what: string, param: string): ApiError {
  return gatewayError("permission_denied", `The operator has locked this assistant's ${what}.`, { param });
}
