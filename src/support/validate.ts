import type { z } from "zod";
import type { ApiError } from "./errors.ts";
import { gatewayError } from "./errors.ts";

/** By default zod describes every fault, and a list may hold a million. */
const FIRST_FAULT = { reportInput: true, abortEarly: true };

/** Parses a client's input, or throws a 400 that names the first field at fault. */
export function validate<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, FIRST_FAULT);
  if (result.success) return result.data;

  const [issue] = result.error.issues;
  const param = issue?.path.length ? pathText(issue.path) : null;
  if (param && issue?.input === undefined) {
    throw gatewayError("missing_required_parameter", `Missing required parameter: '${param}'.`, { param });
  }
  throw gatewayError("invalid_request", `Invalid ${param ? `'${param}'` : "request"}: ${issue?.message}.`, {
    param,
  });
}

/** A path as people write it: `input[2].content`. */
export function pathText(path: readonly PropertyKey[]): string {
  return path
    .map((key, index) => (typeof key === "number" ? `[${key}]` : `${index > 0 ? "." : ""}${String(key)}`))
    .join("");
}

export function invalid(param: string, problem: string): ApiError {
  return gatewayError("invalid_request", `Invalid '${param}': ${problem}.`, { param });
}
