import { type ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { asObjects } from "../../support/json.ts";

/** Where a response object lists them. */
export const WARNINGS_FIELD = "turnwire:warnings";

const MOST_WARNINGS = 64;
const LONGEST_TEXT = 200;

interface Warning {
  param: string;
  action: "ignored" | "changed";
  message: string;
}

/** The settings of one request that did not reach the provider as they were given. */
export class Warnings {
  readonly #byParam = new Map<string, Warning>();

  ignored(param: string, message = "This provider has no such setting."): void {
    this.#add({ param, action: "ignored", message });
  }

  changed(param: string, message: string): void {
    this.#add({ param, action: "changed", message });
  }

  /** The fields that tell the client, for the response object. */
  toFields(): JsonObject {
    return this.#byParam.size > 0 ? { [WARNINGS_FIELD]: [...this.#byParam.values()] } : {};
  }

  #add({ param, action, message }: Warning): void {
    if (this.#byParam.size === MOST_WARNINGS) return;
    this.#byParam.set(param, {
      param: param.slice(0, LONGEST_TEXT),
      action,
      message: message.slice(0, LONGEST_TEXT),
    });
  }
}

/** For what cannot be left out without changing the question. */
export function unsupported(param: string, what: string): ApiError {
  return gatewayError("unsupported_parameter", `This model's provider cannot take ${what} ('${param}').`, {
    param,
  });
}

/** `response` with the warnings of all of `sources`, in their order. Each is like a response object. */
export function withWarnings(response: JsonObject, ...sources: JsonObject[]): JsonObject {
  const warnings = sources.flatMap((fields) => asObjects(fields[WARNINGS_FIELD]));
  return warnings.length > 0 ? { ...response, [WARNINGS_FIELD]: warnings } : response;
}
