import type { ApiError } from "../../support/errors.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { type ReplyHeaders, withStandardCode } from "../bridge/errors.ts";
import { providerError } from "../provider-error.ts";

const OVERLOADED = 529;

export function readMessagesError(body: JsonObject, status?: number, headers?: ReplyHeaders): ApiError {
  const implied = asObject(body.error)?.type === "billing_error" ? 402 : undefined;
  // 529 is Anthropic's own invention, which other clients do not know to retry.
  return withStandardCode(providerError(body, status === OVERLOADED ? 503 : (status ?? implied), headers));
}
