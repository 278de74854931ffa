import { ApiError, gatewayError } from "../../support/errors.ts";

export type ReplyHeaders = Readonly<Record<string, unknown>>;

const CONTEXT_OVERFLOW =
  /(prompt|input) is too long|maximum context length|exceeds? (the available )?context|input token count.{0,40}exceeds/i;

const BAD_SIGNATURE =
  /invalid .?(signature|data).? in (a )?.?(redacted_)?thinking|thinking\.signature: Field required|(corrupted|invalid) thought.?signature|thought.?signature is (not |in)valid/i;

/**
 * Each provider words these two faults in its own way. Agents compact their history on the one code, and
 * on the other the gateway tries again without the reasoning.
 */
export function withStandardCode(error: ApiError): ApiError {
  const { status, message, source } = error;
  const recoded = (code: string): ApiError => new ApiError({ status, message, source, code, param: "input" });
  if (status !== 400) return error;
  if (CONTEXT_OVERFLOW.test(message)) return recoded("context_length_exceeded");
  return BAD_SIGNATURE.test(message) ? recoded("invalid_encrypted_content") : error;
}

export function cutShort(): ApiError {
  return gatewayError("upstream_disconnected", "The provider's stream stopped before its last event.", {
    source: "provider",
  });
}

export function unreadable(what: string): ApiError {
  return gatewayError("upstream_invalid_response", `The provider sent ${what}.`, { source: "provider" });
}
