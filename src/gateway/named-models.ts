import { ConfigError } from "../config/error.ts";
import type { Candidate } from "../core/routing/member.ts";
import { OrgKeys } from "../core/routing/registry/org-keys.ts";
import type { Table } from "../core/routing/registry/registry.ts";
import { Router } from "../core/routing/router.ts";
import type { Config } from "./config/schema.ts";

/** The models that assistants, shields and the query API call, each with the key that names it. */
export function namedModels({
  assistants,
  shields,
  assistant_api,
}: Config): { path: string[]; model: string }[] {
  const named = (model: string | undefined, ...path: string[]) =>
    model === undefined ? [] : [{ path, model }];
  return [
    ...Object.entries(assistants).flatMap(([name, { model, compaction }]) => [
      ...named(model, "assistants", name, "model"),
      ...named(compaction.model, "assistants", name, "compaction", "model"),
    ]),
    ...Object.entries(shields).flatMap(([name, shield]) =>
      "model" in shield ? named(shield.model, "shields", name, "model") : [],
    ),
    ...named(assistant_api.topic_model, "assistant_api", "topic_model"),
  ];
}

/**
 * Assistants, shields and knowledge sources stay as the gateway started with them. So this throws a
 * `ConfigError` if `table`, which a reload or an admin would put in force, lacks what `router` serves them now.
 */
export function requireStillServed(started: Config, router: Router, table: Table): void {
  const lost = (path: string[], name: string, kind: string): ConfigError =>
    new ConfigError(
      path,
      `'${name}' would no longer be served, and this key changes only with a restart`,
      `Keep that ${kind}, or restart with another.`,
    );
  for (const [name, source] of Object.entries(started.knowledge)) {
    if (source.type !== "vector_store" || !router.members.has(source.provider)) continue;
    if (!table.members.has(source.provider))
      throw lost(["knowledge", name, "provider"], source.provider, "provider");
  }
  // Without the pools, whose breakers would be tied to this router.
  const next = new Router(router.config, new OrgKeys());
  next.update(table.members, new Map(), router.config);
  next.reserveNames(router.members.keys());

  function willServe(model: string): boolean {
    const alias = router.aliases.get(model);
    const seats = table.seating.pools.get(model)?.seats;
    if (alias) return Boolean(seats?.length) || alias.targets.length === 0;
    if (seats) return true;
    const present = targetsOf(router, model);
    if (present.length === 0) return !router.knows(model) || next.knows(model);
    // A provider whose settings change lists its models again only once the table is in force.
    const staysDiscovered = ({ provider: { name } }: Candidate): boolean =>
      Boolean(router.members.get(name)?.upstream.monitor.models?.has(model)) &&
      Boolean(table.members.get(name)?.config.discover_models);
    return targetsOf(next, model).length > 0 || present.some(staysDiscovered);
  }

  const unserved = namedModels(started).find(({ model }) => !willServe(model));
  if (unserved) throw lost(unserved.path, unserved.model, "model");
}

function targetsOf(router: Router, model: string): readonly Candidate[] {
  try {
    return router.resolve(model, { requireModel() {} }, undefined).targets;
  } catch {
    return [];
  }
}
