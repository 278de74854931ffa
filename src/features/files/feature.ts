import type { Config } from "../../gateway/config/schema.ts";
import type { Database } from "../../store/database.ts";
import { startSweeper } from "../../store/sweeper.ts";
import { Closers } from "../../support/closers.ts";
import type { Logger } from "../../support/logger.ts";
import { Files } from "./files.ts";
import { ProviderIds } from "./provider-ids.ts";
import { KEPT_AFTER_EXPIRY_MS, SqlFileStore } from "./sql-files.ts";
import { ISSUED_ID_RETENTION_MS, SqlIssuedIdStore } from "./sql-issued-ids.ts";

/** Who owns what providers keep: uploaded files, and what was made in turns. */
export function openFiles(
  config: Config,
  database: Database,
  log: Logger,
): { files: Files; providerIds: ProviderIds; close(): Promise<void> } {
  const store = new SqlFileStore(database);
  const issued = new SqlIssuedIdStore(database);
  const isKnowledgeSource = (name: string): boolean => Object.hasOwn(config.knowledge, name);
  const sweepers = new Closers();
  sweepers.add(startSweeper("files", store, KEPT_AFTER_EXPIRY_MS, log));
  sweepers.add(startSweeper("ids at the provider", issued, ISSUED_ID_RETENTION_MS, log));
  const providerIds = new ProviderIds({ files: store, issued, isKnowledgeSource });
  return { files: new Files(store), providerIds, close: () => sweepers.close() };
}
