import type { Change, RegistryRow, RegistryStore } from "../core/routing/registry/store.ts";
import { noteChange } from "./cluster.ts";
import { type Database, type Statement, unavailableAs } from "./database.ts";

interface Row {
  provider: string;
  org: string;
  changed_at: number;
}

interface Tables {
  registry_entries: Row & { sealed: string; created_revision: number };
  registry_changes: Row & { revision: number; action: string; actor: string; detail: string };
}

const RECORD = `INSERT INTO registry_changes (revision, provider, org, changed_at, action, actor, detail)
  VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`;
const PUT = `INSERT INTO registry_entries (provider, org, sealed, created_revision, changed_at) VALUES (?, ?, ?, ?, ?)
  ON CONFLICT (provider, org) DO UPDATE SET sealed = excluded.sealed, changed_at = excluded.changed_at`;
const REMOVE = "DELETE FROM registry_entries WHERE provider = ? AND org = ?";
const RESEAL = "UPDATE registry_entries SET sealed = ? WHERE provider = ? AND org = ? AND sealed = ?";

const unavailable = unavailableAs("The registry's store");

export function sqlRegistryStore(database: Database): RegistryStore {
  const queries = database.queries<Tables>();
  const write = async (...statements: Statement[]): Promise<boolean> =>
    (await database.write(statements).catch(unavailable)).applied;

  return {
    async all() {
      // The revision is read first: a change that slips in between is then only read twice.
      const latest = await queries
        .selectFrom("registry_changes")
        .select("revision")
        .orderBy("revision", "desc")
        .limit(1)
        .executeTakeFirst();
      const rows = await queries
        .selectFrom("registry_entries")
        .selectAll()
        .orderBy("created_revision")
        .execute();
      return { revision: latest?.revision ?? 0, entries: rows.map(entryOf) };
    },

    async since(revision) {
      const rows = await queries
        .selectFrom("registry_changes as c")
        .leftJoin("registry_entries as e", (join) =>
          join.onRef("e.provider", "=", "c.provider").onRef("e.org", "=", "c.org"),
        )
        .select(["c.revision", "c.provider", "c.org", "c.changed_at", "e.sealed"])
        .where("c.revision", ">", revision)
        .orderBy("c.revision")
        .execute()
        .catch(unavailable);
      return { revision: rows.at(-1)?.revision ?? revision, entries: rows.map(entryOf) };
    },

    append({ revision, provider, org, at, action, actor, detail }, sealed) {
      const key = [provider, org ?? ""];
      const parameters = [revision, ...key, at, action, JSON.stringify(actor), JSON.stringify(detail)];
      return write(
        { sql: RECORD, parameters, guard: true },
        sealed === null
          ? { sql: REMOVE, parameters: key }
          : { sql: PUT, parameters: [...key, sealed, revision, at], erases: true },
        noteChange("registry"),
      );
    },

    async reseal({ provider, org, sealed: old }, sealed) {
      await write({ sql: RESEAL, parameters: [sealed, provider, org ?? "", old], erases: true });
    },

    async changes({ before, provider, limit }) {
      let select = database.reports<Tables>().selectFrom("registry_changes").selectAll();
      if (before !== undefined) select = select.where("revision", "<", before);
      if (provider !== undefined) select = select.where("provider", "=", provider);
      const rows = await select.orderBy("revision", "desc").limit(limit).execute().catch(unavailable);
      return rows.map(changeOf);
    },
  };
}

function entryOf({ provider, org, sealed, changed_at }: Row & { sealed: string | null }): RegistryRow {
  return { provider, org: org || null, sealed, changedAt: changed_at };
}

function changeOf({ org, changed_at, actor, detail, ...rest }: Tables["registry_changes"]): Change {
  return { ...rest, org: org || null, at: changed_at, actor: JSON.parse(actor), detail: JSON.parse(detail) };
}
