// Validates each change that an admin asks for against the current routing table. Nothing here writes.

import { isDeepStrictEqual } from "node:util";
import { REFERENCE } from "../../../config/environment.ts";
import type { ConfigProblem } from "../../../config/error.ts";
import { HIDDEN, hideSecrets } from "../../../config/secrets.ts";
import { type ApiError, gatewayError } from "../../../support/errors.ts";
import type { JsonObject } from "../../../support/json.ts";
import { invalid, pathText } from "../../../support/validate.ts";
import { originsOf } from "../origins.ts";
import type { RegisteredMember } from "./build-member.ts";
import type { Edit } from "./journal.ts";
import { type Layer, mergePatch, patched } from "./layers.ts";
import { requireSecretsStay } from "./provider-secrets.ts";
import type { Registry, Table } from "./registry.ts";

const MAX_PROVIDERS = 1000;
const MAX_SETTINGS_BYTES = 64 * 1024;
const UNNAMED = "worker";

export function noSuchProvider(): ApiError {
  return gatewayError("not_found", "No provider has this name. GET /admin/providers lists them.");
}

/** Without a name it is a worker that registers itself, and its URL names it. */
export function creation(registry: Registry, given: string | undefined, settings: JsonObject): Edit {
  const { table } = registry;
  const name = given ?? workerName(registry, settings);
  if (exists(table, name)) {
    throw gatewayError("conflict", `The provider '${name}' exists. PUT replaces it.`, { param: "name" });
  }
  if (table.members.size >= MAX_PROVIDERS) {
    throw gatewayError("conflict", `The registry holds at most ${MAX_PROVIDERS} providers.`);
  }
  return checked(registry, name, { kind: "whole", settings }, "provider.created", settings).edit;
}

export function replacement(registry: Registry, name: string, settings: JsonObject): Edit | undefined {
  if (!exists(registry.table, name)) throw noSuchProvider();
  const layer: Layer = { kind: "whole", settings };
  if (isDeepStrictEqual(registry.table.layers.get(name), layer)) return undefined;
  return checked(registry, name, layer, "provider.replaced", settings).edit;
}

export function amendment(registry: Registry, name: string, patch: JsonObject): Edit | undefined {
  const { table } = registry;
  const present = table.members.get(name);
  if (!present) {
    throw exists(table, name)
      ? gatewayError("conflict", "This provider is invalid. PUT replaces it.")
      : noSuchProvider();
  }
  if (isDeepStrictEqual(mergePatch(present.settings, patch), present.settings)) return undefined;
  const layer = patched(table.layers.get(name), patch);
  const { edit, member } = checked(registry, name, layer, "provider.edited", patch);
  requireSecretsStay(present, member, patch);
  return layer.kind === "keys" ? { ...edit, value: { ...layer, origins: originsOf(member.config) } } : edit;
}

export function deletion({ table }: Registry, name: string): Edit {
  if (!exists(table, name)) throw noSuchProvider();
  const { providers, models } = table.configured;
  const isTarget = Object.values(models).some(({ targets }) =>
    targets.some(({ provider }) => provider === name),
  );
  // A provider that the config has or names is stored as deleted, or a reload would restore it or be refused.
  const value: Layer | undefined = providers.has(name) || isTarget ? { kind: "deleted" } : undefined;
  return { provider: name, org: null, value, action: "provider.deleted" };
}

/** Gives a provider back to the config file. */
export function reset(registry: Registry, name: string): Edit | undefined {
  const { configured, layers } = registry.table;
  if (!configured.providers.has(name))
    throw gatewayError("not_found", "The config has no provider of this name.");
  return layers.has(name) ? checked(registry, name, undefined, "provider.reset", {}).edit : undefined;
}

function exists({ members, invalid }: Table, name: string): boolean {
  return members.has(name) || invalid.has(name);
}

function workerName(registry: Registry, settings: JsonObject): string {
  if (settings.base_url === undefined) {
    const message = "Missing required parameter: 'name'. Only a worker with a 'base_url' may leave it out.";
    throw gatewayError("missing_required_parameter", message, { param: "name" });
  }
  const table = registry.tableWith([{ provider: UNNAMED, value: { kind: "whole", settings } }]);
  const { address } = memberIn(table, UNNAMED).upstream;
  const twin = [...registry.table.members.values()].find(({ upstream }) => upstream.address === address);
  return (
    twin?.name ??
    address
      .replace(/^\w+:\/\/|\/v1$/g, "")
      .replace(/[^\w.]+/g, "-")
      .replace(/^-/, "")
  );
}

/** The edit, once the table that it leads to is known to be sound. `sent` is what the admin wrote. */
function checked(
  registry: Registry,
  name: string,
  value: Layer | undefined,
  action: string,
  sent: JsonObject,
): { edit: Edit; member: RegisteredMember } {
  requireStorable(sent, value);
  const table = registry.tableWith([{ provider: name, value }]);
  const member = memberIn(table, name);
  const known = new Set(registry.table.aliasPools.problems.map(({ message }) => message));
  const problem = table.aliasPools.problems.find(({ message }) => !known.has(message));
  if (problem) throw refusal(problem, problem.kind === "twice" ? "conflict" : "invalid_request");
  return { member, edit: { provider: name, org: null, value, action, detail: hideSecrets(sent) } };
}

function memberIn({ members, invalid }: Table, name: string): RegisteredMember {
  const member = members.get(name);
  if (member) return member;
  const [problem] = invalid.get(name)?.problems ?? [];
  throw problem ? refusal(problem, "invalid_request") : noSuchProvider();
}

function refusal(
  { path, message, suggestion }: ConfigProblem,
  code: "conflict" | "invalid_request",
): ApiError {
  const param = (path[0] === "providers" && pathText(path.slice(2))) || null;
  const fault = `Invalid ${param ? `'${param}'` : "provider"}: ${message.replace(/\.$/, "")}.`;
  return gatewayError(code, suggestion ? `${fault} ${suggestion}` : fault, { param });
}

function requireStorable(sent: JsonObject, layer: Layer | undefined): void {
  if (Buffer.byteLength(JSON.stringify(layer ?? {})) > MAX_SETTINGS_BYTES) {
    throw gatewayError("invalid_request", "A provider's settings can be at most 64 KB.");
  }
  for (const [param, value] of Object.entries(sent)) {
    const text = JSON.stringify(value);
    if (text.includes(HIDDEN))
      throw invalid(param, `${HIDDEN} only stands for a secret. Send the secret, or use PATCH`);
    // A body may hold a template, whose placeholders look the same.
    if (param !== "extra_body" && text.search(REFERENCE) >= 0)
      throw invalid(param, "only the config file can read the environment, or a file");
    if (param.endsWith("_file") && param !== "ca_file" && value !== null) {
      throw invalid(param, "only the config file can name a file of secrets");
    }
  }
}
