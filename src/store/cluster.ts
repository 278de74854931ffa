import { hash } from "node:crypto";
import type { ChangeStore, Topic } from "../core/cluster/changes.ts";
import type { LeaseStore } from "../core/cluster/lease.ts";
import { type Database, firstResult, type Statement } from "./database.ts";

interface Tables {
  nodes: { id: string };
  changes: { topic: Topic; version: number };
}

/** Leases are judged by the server's clock alone, so nodes' clocks need not agree. */
const NOW = "CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000 AS BIGINT)";
const RENEW = `INSERT INTO nodes (id, renewed_at, lease_ends_at) VALUES (?, ${NOW}, ${NOW} + ?)
  ON CONFLICT (id) DO UPDATE SET renewed_at = excluded.renewed_at, lease_ends_at = excluded.lease_ends_at`;
/**
 * Expiry is judged as of this node's last renewal, so that a stall since then expels nobody. The messages that
 * expelled nodes were delivering are freed.
 */
const EXPEL = `WITH gone AS (
    DELETE FROM nodes WHERE lease_ends_at < (SELECT renewed_at FROM nodes WHERE id = ?) RETURNING id)
  UPDATE deliveries SET held_until = 0
  WHERE EXISTS (SELECT 1 FROM gone) AND held_until > 0 AND held_by IN (SELECT id FROM gone) RETURNING 1`;
const NOTE_CHANGE = `INSERT INTO changes AS known (topic, version) VALUES (?, 1)
  ON CONFLICT (topic) DO UPDATE SET version = known.version + 1`;

/** Goes in the same write as the change, so that other nodes learn of every change that was made. */
export function noteChange(topic: Topic): Statement {
  return { sql: NOTE_CHANGE, parameters: [topic] };
}

/** The same for all nodes of a store, by whatever URL they reach it: its place, and when it was made. */
export async function fleetIdOf(database: Database): Promise<string> {
  const sql =
    "SELECT current_database() AS name, current_schema() AS space, applied_at FROM migrations WHERE name = 'ledger'";
  const { rows } = firstResult(await database.write([{ sql, parameters: [] }]));
  return hash("sha256", JSON.stringify(rows)).slice(0, 16);
}

/** What the nodes of a fleet on PostgreSQL know of each other. */
export function sqlClusterStore(database: Database): LeaseStore & ChangeStore {
  const queries = database.queries<Tables>();
  return {
    async renew(node, duration) {
      await database.write([{ sql: RENEW, parameters: [node, duration] }], { flush: false });
    },
    async expelLapsed(judge) {
      await database.write([{ sql: EXPEL, parameters: [judge] }], { flush: false });
    },
    async leave(node) {
      await queries.deleteFrom("nodes").where("id", "=", node).execute();
    },
    members: async () => (await queries.selectFrom("nodes").select("id").execute()).map(({ id }) => id),
    versions: () => queries.selectFrom("changes").selectAll().execute(),
  };
}
