// The routes on which providers count a request's input.
import type { ResponsesRequest } from "../../protocol/request.ts";
import { applyParameterQuirks } from "../formats/bridge/parameter-quirks.ts";
import { translate } from "../formats/bridge/translate.ts";
import { Warnings } from "../formats/bridge/warnings.ts";
import { geminiFormat } from "../formats/gemini/upstream/index.ts";
import { messagesClient } from "../formats/messages/client/index.ts";
import { messagesFormat } from "../formats/messages/upstream/index.ts";
import { asCount, type JsonObject } from "../support/json.ts";
import { nativePath } from "./native.ts";
import { speaksResponses } from "./presets.ts";
import type { Target } from "./provider.ts";
import { deployedName, pathSegment } from "./request.ts";

// Each route refuses the fields that only generating has a use for.
const RESPONSES_FIELDS = "input instructions tools tool_choice parallel_tool_calls reasoning text truncation";
const MESSAGES_FIELDS = "system messages tools tool_choice thinking output_config";
const GEMINI_FIELDS = "systemInstruction contents tools";

export interface CountCall {
  path: string;
  body: JsonObject;
  /** Those in a body that goes untranslated. */
  signatures?: string[] | undefined;
}

function only(fields: string, body: JsonObject): JsonObject {
  return Object.fromEntries(fields.split(" ").map((field) => [field, body[field]]));
}

/** Undefined if the provider's API has no such route. A client's `messagesBody` goes untranslated if it can. */
export function countCall(
  target: Target,
  request: () => ResponsesRequest,
  messagesBody: JsonObject | undefined,
  accepts: (signature: string) => boolean,
): CountCall | undefined {
  const { provider } = target;
  const { api, quirks, path, type } = provider.config;
  const model = deployedName(target);
  if (messagesBody && nativePath(provider, messagesClient, false) === messagesClient.path) {
    const { forward, signatures } = messagesClient.passthrough;
    const warnings = new Warnings();
    // A provider's own names for fields are those of its main API.
    const own = api === "messages" ? quirks : { ...quirks, rename: {} };
    const forwarded = forward({ ...messagesBody, model }, { quirks: own, warnings, accepts });
    const body = applyParameterQuirks(forwarded, own, warnings);
    return { path: "/messages/count_tokens", body, signatures: signatures?.(body) };
  }
  if (speaksResponses(api)) {
    return { path: "/responses/input_tokens", body: { model, ...only(RESPONSES_FIELDS, request()) } };
  }
  // A host of Claude with a path of its own for generating does not count where Anthropic does.
  if (api === "messages" && path === undefined) {
    const { body } = translate(messagesFormat, request(), quirks, new Warnings());
    return { path: "/messages/count_tokens", body: { model, ...only(MESSAGES_FIELDS, body) } };
  }
  if (api !== "gemini") return undefined;
  const name = pathSegment(target);
  const body = only(GEMINI_FIELDS, translate(geminiFormat, request(), quirks, new Warnings()).body);
  return {
    path: (path ?? "/models/{model}:").replace("{model}", () => name).replace(/:[^:]*$/, ":countTokens"),
    body: type === "vertex" ? body : { generateContentRequest: { model: `models/${name}`, ...body } },
  };
}

export function countIn(reply: JsonObject | undefined): number | undefined {
  return asCount(reply?.input_tokens ?? reply?.totalTokens);
}
