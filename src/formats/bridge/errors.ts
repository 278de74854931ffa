import { ApiError, gatewayError } from "../../support/errors.ts";

export type ReplyHeaders = Readonly<Record<string, unknown>>;

const CONTEXT_OVERFLOW =
  /(prompt|input) is too long|maximum context length|exceeds? (the available )?context|input token count.{0,40}exceeds/i;

/** Agents compact their history on this one code, and each provider words the fault in its own way. */
export function withStandardCode(error: ApiError): ApiError {
  if (error.status !== 400 || !CONTEXT_OVERFLOW.test(error.message)) return error;
  const { status, message, source } = error;
  return new ApiError({ status, message, source, code: "context_length_exceeded", param: "input" });
}

export function cutShort(): ApiError {
  return gatewayError("upstream_disconnected", "The provider's stream stopped before its last event.", {
    source: "provider",
  });
}

export function unreadable(what: string): ApiError {
  return gatewayError("upstream_invalid_response", `The provider sent ${what}.`, { source: "provider" });
}

/** For a stream that ends in good order, with a reason that says the model failed. */
export function failedGeneration(reason: string): ApiError {
  return new ApiError({
    status: 502,
    code: reason.toLowerCase().slice(0, 100),
    message: `The provider ended the response with '${reason.slice(0, 100)}'.`,
    source: "provider",
  });
}
