import { gatewayError } from "../support/errors.ts";
import { isObject, type JsonObject } from "../support/json.ts";
import type { RequestPolicy } from "./policy.ts";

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
const INERT_FIELDS = new Set([
  "parameters",
  "input_schema",
  "output_schema",
  "schema",
  "annotations",
  "results",
]);

/** Labels, which a provider only keeps. */
const LABELS = new Set(["metadata", "client_metadata"]);

/** What a secret's maker has `locked` was checked when the secret was made. */
export function refuseProviderIds(locked: JsonObject = {}): Partial<RequestPolicy> {
  // Fields that the gateway does not know go to the provider too, so all are searched.
  function search(request: JsonObject): void {
    for (const [field, value] of Object.entries(request)) {
      if (Object.hasOwn(locked, field) || LABELS.has(field)) continue;
      refuse(field === "prompt" && isObject(value) ? field : findId({ [field]: value }), field);
    }
  }

  return {
    enforce(request) {
      search(request);
      return request;
    },
    vet(request, givenItems) {
      if (!givenItems) search(request);
    },
  };
}

function refuse(found: string | undefined, param: string): void {
  if (found === undefined) return;
  throw gatewayError(
    "permission_denied",
    `'${found}' names something stored at the provider, which needs the action 'provider_ids.use'.`,
    { param: param.slice(0, 64) },
  );
}

function findId(value: unknown): string | undefined {
  if (!isObject(value) && !Array.isArray(value)) return undefined;
  for (const [field, inner] of Object.entries(value)) {
    const isArguments = field === "input" && isObject(value) && value.type === "tool_use";
    if (INERT_FIELDS.has(field) || isArguments) continue;
    // Messages names a container as `{id}` too.
    const ids = [inner].flat().map((id) => (isObject(id) ? id.id : id));
    if (ID_FIELDS.has(field) && ids.some((id) => typeof id === "string")) return field;
    const found = findId(inner);
    if (found) return found;
  }
  return undefined;
}
