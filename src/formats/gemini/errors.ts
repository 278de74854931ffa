import type { ApiError } from "../../support/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { type ReplyHeaders, withStandardCode } from "../bridge/errors.ts";
import { providerError } from "../provider-error.ts";

/** Google's `code` is the HTTP status, its `status` is the code, and the time to wait is among its details. */
export function readGeminiError(body: JsonObject, status?: number, headers?: ReplyHeaders): ApiError {
  const error = asObject(body.error);
  if (!error) return providerError(body, status, headers);
  const details = asObjects(error.details);
  const delay = asString(details.find((detail) => detail.retryDelay)?.retryDelay);
  const badKey = details.some((detail) => detail.reason === "API_KEY_INVALID");
  return withStandardCode(
    providerError(
      { message: error.message, status: error.code, code: asString(error.status)?.toLowerCase() },
      badKey ? 401 : status,
      delay ? { "retry-after": Number.parseFloat(delay), ...headers } : headers,
    ),
  );
}
