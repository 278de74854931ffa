import type { ApiError } from "../../support/errors.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import { type ReplyHeaders, withStandardCode } from "../bridge/errors.ts";
import { providerError } from "../provider-error.ts";

export function isChatError(chunk: JsonObject): boolean {
  return Boolean(chunk.error) || chunk.object === "error" || asObjects(chunk.errors).length > 0;
}

export function readChatError(body: JsonObject, status?: number, headers?: ReplyHeaders): ApiError {
  // watsonx gives a list of errors.
  const [listed] = asObjects(body.errors);
  return withStandardCode(providerError(listed ? { ...body, error: listed } : body, status, headers));
}
