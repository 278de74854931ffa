import { gatewayError } from "../support/errors.ts";
import { isObject, type JsonObject } from "../support/json.ts";
import type { RequestPolicy } from "./caller.ts";

/** Fields that name something in the provider's account, which every tenant of a provider key can reach. */
const ID_FIELDS = new Set([
  "file_id",
  "file_ids",
  "vector_store_ids",
  "container",
  "container_id",
  "skill_id",
]);

/** A function's own schema, and citations in an earlier answer, open nothing. */
const INERT_FIELDS = new Set(["parameters", "output_schema", "annotations", "results"]);

/** Refuses provider-side ids, and then applies `lock`. What a secret's maker has `locked` was checked then. */
export function refuseProviderIds(lock: RequestPolicy | undefined, locked: JsonObject = {}): RequestPolicy {
  return {
    conceal: (response) => response,
    ...lock,
    enforce(request) {
      for (const field of ["input", "tools", "prompt"]) {
        if (field in locked) continue;
        const found = field === "prompt" && request.prompt != null ? "prompt" : findId(request[field]);
        if (!found) continue;
        throw gatewayError(
          "permission_denied",
          `'${found}' names something stored at the provider, which needs the action 'provider_ids.use'.`,
          { param: field },
        );
      }
      return lock?.enforce(request) ?? request;
    },
  };
}

function findId(value: unknown): string | undefined {
  if (!isObject(value) && !Array.isArray(value)) return undefined;
  for (const [field, inner] of Object.entries(value)) {
    if (INERT_FIELDS.has(field)) continue;
    if (ID_FIELDS.has(field) && [inner].flat().some((id) => typeof id === "string")) return field;
    const found = findId(inner);
    if (found) return found;
  }
  return undefined;
}
