import { Changes } from "../cluster/changes.ts";
import { Lease } from "../cluster/lease.ts";
import type { Config } from "../config/schema.ts";
import { sqlClusterStore } from "../store/cluster.ts";
import type { Database } from "../store/database.ts";
import type { Closers } from "../support/closers.ts";
import type { Logger } from "../telemetry/logger.ts";

/** What a gateway has because others may share its store. */
export interface Cluster {
  lease: Lease;
  changes: Changes;
}

/** Undefined on SQLite, which serves one gateway. */
export async function joinCluster(
  { config, node, database, log }: { config: Config; node: string; database: Database; log: Logger },
  closers: Closers,
): Promise<Cluster | undefined> {
  if (database.dialect === "sqlite") return undefined;
  const store = sqlClusterStore(database);
  const lease = closers.add(new Lease(node, config.cluster.lease, store, log));
  await lease.secure();
  return { lease, changes: closers.add(new Changes(store)) };
}
