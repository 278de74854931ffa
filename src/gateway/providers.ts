import { adminProviderRoutes } from "../api/admin-providers.ts";
import { orgKeyRoutes } from "../api/org-keys.ts";
import type { Route } from "../api/route.ts";
import { ConfigError } from "../config/error.ts";
import type { ProviderContext } from "../providers/provider.ts";
import { Journal } from "../routing/registry/journal.ts";
import { Keyring } from "../routing/registry/keyring.ts";
import { OrgKeys } from "../routing/registry/org-keys.ts";
import { Registry, type Table } from "../routing/registry/registry.ts";
import { Router } from "../routing/router.ts";
import type { Database } from "../store/database.ts";
import { sqlRegistryStore } from "../store/registry.ts";
import { asObject } from "../support/json.ts";
import type { Logger } from "../telemetry/logger.ts";
import { namedModels } from "./named-models.ts";
import type { Commit, Settings } from "./settings.ts";

export interface Providers {
  router: Router;
  journal: Journal;
  routes: Route[];
  prepare(settings: Settings): Commit;
  close(): Promise<void>;
}

/** The registry over its store, and the router that it feeds. */
export async function openProviders(
  settings: Settings,
  database: Database,
  context: ProviderContext,
  log: Logger,
): Promise<Providers> {
  const { routing, store: storeConfig } = settings.config;
  const store = sqlRegistryStore(database);
  const journal = new Journal(store, new Keyring(storeConfig), log);
  const orgKeys = new OrgKeys();
  const router = new Router(routing, orgKeys);
  const registry = new Registry(router, context, log);
  journal.follow((entries) => {
    orgKeys.take(entries);
    registry.take(entries);
  });

  function prepare({ written, config }: Settings): Commit {
    const entries = Object.keys(config.providers).map(
      (name) => [name, asObject(written.providers?.[name]) ?? {}] as const,
    );
    const configured = { providers: new Map(entries), models: config.models, routing: config.routing };
    return registry.prepare(configured, requireStillServed);
  }

  /** Assistants and shields stay as the gateway started with them, so a reload must leave them their models. */
  function requireStillServed({ members, seating }: Table): void {
    // Without the pools, whose breakers would be tied to this router.
    const next = new Router(routing, orgKeys);
    next.update(members, new Map(), routing);
    next.reserveNames(router.members.keys());
    for (const { path, model } of namedModels(settings.config)) {
      if (!router.knows(model) || seating.pools.has(model) || next.knows(model)) continue;
      const message = `'${model}' would no longer be served, and this key changes only with a restart`;
      throw new ConfigError(path, message, "Keep that model, or restart.");
    }
  }

  try {
    await journal.load();
    prepare(settings)();
  } catch (error) {
    await registry.close();
    throw error;
  }
  await Promise.all([...router.members.values()].map(({ upstream }) => upstream.monitor.settled));

  return {
    router,
    journal,
    routes: [
      ...adminProviderRoutes({ registry, journal, router, store }),
      ...orgKeyRoutes({ orgKeys, registry, journal }),
    ],
    prepare,
    close: () => registry.close(),
  };
}
