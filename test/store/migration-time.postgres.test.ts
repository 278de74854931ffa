import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { migrate } from "../../dist/src/store/migrate.js";
import { PostgresDatabase } from "../../dist/src/store/postgres/database.js";
import { lastingStore } from "../support/harness.ts";

test("a migration may take an hour, and a second node waits for it", async () => {
  const { url } = await lastingStore();
  const operator = new pg.Client(url);
  await operator.connect();
  onTestFinished(() => operator.end());
  await operator.query("CREATE TABLE large (id INTEGER)");
  const open = () => PostgresDatabase.open(url, { create: true });
  const nodes = [await open(), await open()];
  onTestFinished(() => Promise.all(nodes.map((node) => node.close())));
  const migrations = [{ name: "slow", statements: () => ["CREATE INDEX large_by_id ON large (id)"] }];

  // The index waits for this lock, in place of the time that a large table would take.
  await operator.query("BEGIN; LOCK TABLE large");
  const waiting = `SELECT 1 FROM pg_locks WHERE NOT granted AND (relation = 'large'::regclass
    OR (locktype = 'advisory' AND objid = hashtext(current_schema())::oid))`;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const migrating = [];
  for (const node of nodes) {
    migrating.push(migrate(node, migrations).then(() => "migrated", String));
    while ((await operator.query(waiting)).rowCount < migrating.length);
  }
  await vi.advanceTimersByTimeAsync(3_600_000);
  vi.useRealTimers();
  await operator.query("COMMIT");

  expect(await Promise.all(migrating)).toEqual(["migrated", "migrated"]);
  expect((await operator.query("SELECT name FROM migrations")).rows).toEqual([{ name: "slow" }]);
});
