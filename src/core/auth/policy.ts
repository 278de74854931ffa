import { asObject, type JsonObject } from "../../support/json.ts";

/** Holds a caller's requests to settings that it cannot change, and keeps from it what it may not see. */
export interface RequestPolicy {
  /** It changes requests or replies, so none may pass through in a format that it cannot read. */
  readonly rewrites: boolean;
  /** The Responses request with the settings applied. Throws if it may not be made. Idempotent. */
  enforce(request: JsonObject): JsonObject;
  /** Whether `enforce` puts a value of its own in this field. */
  locks(field: string): boolean;
  /**
   * Throws unless the turn may run. The pipeline asks this of every turn, in any format, so a route that
   * does not call `enforce` is closed to the caller and not open. See `Requirements.givenItems`.
   */
  vet(request: JsonObject, givenItems: (() => readonly JsonObject[]) | undefined): void;
  /** The response object without what providers echo or report. */
  conceal(response: JsonObject): JsonObject;
  /**
   * Whether the caller may neither read this stored input item nor build on it. The same user may have
   * stored it with wider rights.
   */
  withholds(item: JsonObject): boolean;
}

/** Undefined if there is no part, so that a caller with no policy costs nothing. */
export function combinePolicies(
  ...given: (Partial<RequestPolicy> | false | undefined)[]
): RequestPolicy | undefined {
  const parts = given.flatMap((part) => part || []);
  if (parts.length === 0) return undefined;
  return {
    rewrites: parts.some((part) => part.rewrites),
    enforce: (request) => parts.reduce((body, part) => part.enforce?.(body) ?? body, request),
    locks: (field) => parts.some((part) => part.locks?.(field)),
    vet(request, givenItems) {
      for (const part of parts) part.vet?.(request, givenItems);
    },
    conceal: (response) => parts.reduce((shown, part) => part.conceal?.(shown) ?? shown, response),
    withholds: (item) => parts.some((part) => part.withholds?.(item)),
  };
}

/** OpenRouter and xAI report their own charge among the counts of tokens. */
export const HIDE_PROVIDER_COSTS: Partial<RequestPolicy> = {
  rewrites: true,
  conceal(response) {
    const usage = asObject(response.usage);
    if (!usage) return response;
    const counts = Object.entries(usage).filter(([field]) => !field.includes("cost"));
    return { ...response, usage: Object.fromEntries(counts) };
  },
};
