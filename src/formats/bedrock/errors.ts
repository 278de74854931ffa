import type { ApiError } from "../../support/errors.ts";
import { asString, type JsonObject } from "../../support/json.ts";
import { type ReplyHeaders, withStandardCode } from "../bridge/errors.ts";
import { providerError } from "../provider-error.ts";

/** An exception in mid-stream has no status. The model's own faults have 408 or 424, yet are worth a retry. */
const STATUSES: ReadonlyMap<string | undefined, number> = new Map([
  ["validation_exception", 400],
  ["throttling_exception", 429],
  ["internal_server_exception", 500],
  ["model_error_exception", 502],
  ["model_stream_error_exception", 502],
  ["service_unavailable_exception", 503],
  ["model_timeout_exception", 504],
]);

/** AWS names the fault in a header, or in `__type`, with an address before or after the name. */
export function readBedrockError(body: JsonObject, status?: number, headers?: ReplyHeaders): ApiError {
  const type = asString(headers?.["x-amzn-errortype"]) ?? asString(body.__type);
  const name = type?.split(":")[0]?.split("#").at(-1);
  const code = name?.replace(/(?<=[a-z])(?=[A-Z])/g, "_").toLowerCase();
  const error = { ...body, code, message: body.message ?? body.Message };
  return withStandardCode(providerError(error, STATUSES.get(code) ?? status, headers));
}
