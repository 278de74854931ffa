import { createRequire } from "node:module";
import { a2aRoutes } from "../api/a2a/routes.ts";
import type { A2aParts } from "../api/a2a/tasks.ts";
import { assistantRoutes } from "../api/assistant/routes.ts";
import type { Route } from "../api/route.ts";
import { SqlTaskStore } from "../store/a2a-tasks.ts";
import { SqlRecords } from "../store/assistant-records.ts";
import { SqlConversationLog } from "../store/conversation-log.ts";
import type { Database } from "../store/database.ts";
import type { Closers } from "../support/closers.ts";
import { Queries } from "../turn/query/queries.ts";
import { startSweeper } from "./sweeper.ts";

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
