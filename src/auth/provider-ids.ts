import { gatewayError } from "../support/errors.ts";
import { isObject, type JsonObject } from "../support/json.ts";
import type { RequestPolicy } from "./policy.ts";

const FILE_FIELDS = new Set(["file_id", "file_ids"]);

/** Fields that name something in the provider's account, which every tenant of a provider key can reach. */
const ID_FIELDS = new Set([...FILE_FIELDS, "vector_store_ids", "container", "container_id", "skill_id"]);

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
  function search(request: JsonObject, ownFiles: ReadonlySet<string> | undefined): void {
    for (const [field, value] of Object.entries(request)) {
      if (Object.hasOwn(locked, field) || LABELS.has(field)) continue;
      if (field === "prompt" && isObject(value)) refuse(field, field);
      visitIds(request, field, (id, holder) => {
        if (!(FILE_FIELDS.has(holder) && ownFiles?.has(id))) refuse(holder, field);
      });
    }
  }

  return {
    enforce(request, ownFiles) {
      search(request, ownFiles);
      return request;
    },
    vet(request, givenItems, ownFiles) {
      if (!givenItems) search(request, ownFiles);
    },
  };
}

function refuse(found: string, param: string): never {
  throw gatewayError(
    "permission_denied",
    `'${found}' names something stored at the provider, which needs the action 'provider_ids.use'.`,
    { param: param.slice(0, 64) },
  );
}

/** Calls `found` with each id in the request's field, and the name of the field that holds it. */
function visitIds(holder: JsonObject, field: string, found: (id: string, field: string) => void): void {
  const value = holder[field];
  if (INERT_FIELDS.has(field) || (field === "input" && holder.type === "tool_use")) return;
  if (ID_FIELDS.has(field)) {
    // Messages names a container as `{id}` too.
    for (const id of [value].flat().map((each) => (isObject(each) ? each.id : each))) {
      if (typeof id === "string") found(id, field);
    }
  }
  visitWithin(value, found);
}

function visitWithin(value: unknown, found: (id: string, field: string) => void): void {
  if (Array.isArray(value)) for (const element of value) visitWithin(element, found);
  else if (isObject(value)) for (const field in value) visitIds(value, field, found);
}

/** The files that a request of any format would have its provider open. */
export function fileIdsIn(request: JsonObject): Set<string> {
  const ids = new Set<string>();
  const note = (id: string, field: string): void => {
    if (FILE_FIELDS.has(field)) ids.add(id);
  };
  for (const field in request) if (!LABELS.has(field)) visitIds(request, field, note);
  return ids;
}
