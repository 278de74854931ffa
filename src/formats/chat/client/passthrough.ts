import { z } from "zod";
import { asObject, asObjects, isObject, type JsonObject, parseObject } from "../../../support/json.ts";
import { validate } from "../../../support/validate.ts";
import { nearestEffort } from "../../bridge/settings.ts";
import { isSealed } from "../../client/sealed-reasoning.ts";
import { outlineSchema, relayedLimit } from "../../client/settings.ts";
import type { Destination, Passthrough } from "../../client/types.ts";
import { ChatNormaliser } from "../../normaliser/chat.ts";
import { EFFORTS } from "../../quirks.ts";
import { readChatError } from "../report.ts";
import { ChatObserver } from "./observer.ts";
import { wantsUsage } from "./request.ts";

const choiceCount = z.number().int().positive().nullish();
const common = outlineSchema.extend({
  n: choiceCount,
  best_of: choiceCount,
  max_completion_tokens: relayedLimit,
});
const SCHEMAS = {
  chat: common.extend({ messages: z.array(z.looseObject({})) }),
  completions: common.extend({ prompt: z.union([z.string(), z.array(z.unknown())]) }),
};

/** Chat and Completions differ only in what a choice holds. */
export function choicesPassthrough(api: "chat" | "completions"): Passthrough {
  return {
    outline(body) {
      const { model, metadata } = validate(SCHEMAS[api], body);
      return { model, metadata: metadata ?? undefined };
    },
    forward: (body, destination) => ({
      ...body,
      ...(api === "chat" && { messages: asObjects(body.messages).map((each) => forward(each, destination)) }),
      ...(api === "chat" && ownSettings(body, destination)),
      ...(body.stream === true && {
        stream_options: { ...asObject(body.stream_options), include_usage: true },
      }),
    }),
    observe: (body, normalise) =>
      new ChatObserver(wantsUsage(body), normalise ? new ChatNormaliser(api, String(body.model)) : undefined),
    toEvents({ usage, ...reply }) {
      const envelope = api === "chat" ? { ...reply, object: "chat.completion.chunk" } : reply;
      const chunk = { ...envelope, choices: asObjects(reply.choices).map(asDelta) };
      return [chunk, ...(usage ? [{ ...envelope, choices: [], usage }] : []), "[DONE]"];
    },
    readError: readChatError,
    relayError(error, { json }) {
      const body = parseObject(json);
      if (!isObject(body?.error)) return undefined;
      return {
        status: error.status,
        json: JSON.stringify({ ...body, error: { ...body.error, ...error.toBody() } }),
      };
    },
  };
}

/** The settings that this provider wants in another field, or with another value. */
function ownSettings(
  { tool_choice, reasoning_effort }: JsonObject,
  { quirks, warnings }: Destination,
): JsonObject {
  const { tool_mode_field: modeField, efforts } = quirks;
  const effort = EFFORTS.find((known) => known === reasoning_effort);
  return {
    ...(modeField && typeof tool_choice === "string" && { tool_choice: undefined, [modeField]: tool_choice }),
    ...(effort && efforts && { reasoning_effort: nearestEffort(effort, efforts, warnings) }),
  };
}

/** Without what only another provider, or only the gateway, would understand. */
function forward(message: JsonObject, { quirks }: Destination): JsonObject {
  if (message.role === "developer" && quirks.system_role !== "developer")
    return { ...message, role: "system" };
  const details = asObjects(message.reasoning_details);
  const own = details.filter(({ data }) => !isSealed(data));
  if (own.length < details.length) {
    return { ...message, reasoning_content: undefined, reasoning_details: own.length > 0 ? own : undefined };
  }
  return quirks.reasoning_field === "none" ? { ...message, reasoning_content: undefined } : message;
}

function asDelta({ message, ...choice }: JsonObject): JsonObject {
  if (!isObject(message)) return choice;
  const calls = asObjects(message.tool_calls).map((call, index) => ({ index, ...call }));
  return { ...choice, delta: { ...message, tool_calls: calls.length > 0 ? calls : undefined } };
}
