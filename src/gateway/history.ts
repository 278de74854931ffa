import type { Config } from "../config/schema.ts";
import { History } from "../history/history.ts";
import { SqlConversationStore } from "../store/conversations.ts";
import type { Database } from "../store/database.ts";
import { SqlResponseStore } from "../store/responses.ts";
import type { Logger } from "../telemetry/logger.ts";

const SWEEP_INTERVAL_MS = 60_000;

/** History over the store, which is swept of responses past their retention. */
export function openHistory(
  config: Config,
  database: Database,
  log: Logger,
): { history: History; close(): Promise<void> } {
  const store = new SqlResponseStore(database, config.store.retention);
  let closed = false;
  let sweep: Promise<void> | undefined;
  const timer = setInterval(
    () => {
      sweep ??= store
        .sweep(() => closed)
        .catch((err: unknown) => log.warn({ err }, "expired responses could not be deleted"))
        .finally(() => {
          sweep = undefined;
        });
    },
    Math.max(100, Math.min(SWEEP_INTERVAL_MS, config.store.retention)),
  ).unref();

  return {
    history: new History(store, new SqlConversationStore(database), config.limits),
    async close() {
      closed = true;
      clearInterval(timer);
      await sweep;
    },
  };
}
