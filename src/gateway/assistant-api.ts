import { createRequire } from "node:module";
import { a2aRoutes } from "../api/a2a/routes.ts";
import type { A2aParts } from "../api/a2a/tasks.ts";
import { assistantRoutes } from "../api/lightspeed/routes.ts";
import type { Route } from "../core/http/route.ts";
import { Queries } from "../features/queries/queries.ts";
import { SqlConversationLog } from "../features/queries/sql-conversation-log.ts";
import { SqlRecords } from "../features/queries/sql-records.ts";
import { SqlTaskStore } from "../features/queries/sql-tasks.ts";
import type { Database } from "../store/database.ts";
import { startSweeper } from "../store/sweeper.ts";
import type { Closers } from "../support/closers.ts";

type Own = "settings" | "version" | "queries" | "conversationLog" | "records" | "taskStore";

export interface AssistantApi {
  routes: Route[];
  /** Resolves once every query whose turn has ended has been recorded and answered. */
  idle(): Promise<void>;
}

/** Wires the query API and A2A. */
export async function openAssistantApi(
  core: Omit<A2aParts, Own>,
  database: Database,
  closers: Closers,
): Promise<AssistantApi> {
  const { config, log } = core;
  const { assistant_api: settings, store } = config;
  const records = new SqlRecords(database, settings);
  const taskStore = new SqlTaskStore(database, store.retention);
  await records.start();
  closers.add(startSweeper("tasks", taskStore, store.retention, log));
  if (settings.retention)
    closers.add(startSweeper("feedback and transcripts", records, settings.retention, log));

  const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };
  const base = {
    ...core,
    settings,
    version,
    records,
    taskStore,
    conversationLog: new SqlConversationLog(database),
  };
  const parts = { ...base, queries: new Queries(base) };
  return { routes: [...assistantRoutes(parts), ...a2aRoutes(parts)], idle: () => parts.queries.idle() };
}
