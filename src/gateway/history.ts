import { History } from "../core/history/history.ts";
import { SqlConversationStore } from "../store/conversations.ts";
import type { Database } from "../store/database.ts";
import { SqlResponseStore } from "../store/responses.ts";
import { startSweeper } from "../store/sweeper.ts";
import type { Logger } from "../support/logger.ts";
import type { Config } from "./config/schema.ts";

/** History over the store, which is swept of responses past their retention. */
export function openHistory(
  config: Config,
  database: Database,
  log: Logger,
): { history: History; close(): Promise<void> } {
  const store = new SqlResponseStore(database, config.store.retention);
  const { close } = startSweeper("responses", store, config.store.retention, log);
  return { history: new History(store, new SqlConversationStore(database), config.limits), close };
}
