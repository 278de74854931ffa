import { type ApiError, gatewayError } from "../../../support/errors.ts";

export function unsupported(param: string, why: string): ApiError {
  return gatewayError("unsupported_parameter", `Unsupported '${param}': ${why}.`, { param });
}

export function unsupportedPart(param: string, type: string): ApiError {
  return unsupported(param, `this model cannot take a content part of type '${type.slice(0, 64)}' here`);
}

export function promptTooLarge(): ApiError {
  return gatewayError("request_too_large", "The rendered prompt is larger than render.max_prompt_size.");
}
