import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import Sqlite from "better-sqlite3";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { ADMIN, openStage, SQLITE_FILE } from "../../scripts/store/stage.js";
import { run, turnwire } from "../cli/processes.ts";
import { lastingStore, postgres, temporaryFolder } from "../support/harness.ts";

/** A folder for each release, made at that release by scripts/store/fill.js. */
const KEPT = "test/store/releases";
const releases = existsSync(KEPT) ? readdirSync(KEPT) : [];
const SLOW = { timeout: 180_000 };

async function fill(storeUrl?) {
  const folder = join(temporaryFolder(), "sample");
  const args = [resolve("scripts/store/fill.js"), folder, ...(storeUrl ? [storeUrl] : [])];
  const { code, stderr } = await run(process.execPath, args).exited;
  expect(code, stderr).toBe(0);
  return folder;
}

/** Each table that the store has, whatever made it, with its count of rows. */
async function rowCounts(folder, storeUrl) {
  const client = storeUrl && new pg.Client(storeUrl);
  const sqlite = storeUrl ? undefined : new Sqlite(join(folder, SQLITE_FILE));
  await client?.connect();
  const rows = async (sql) => sqlite?.prepare(sql).all() ?? (await client.query(sql)).rows;
  const listing = storeUrl
    ? "select tablename as name from pg_tables where schemaname = current_schema()"
    : "select name from sqlite_schema where type = 'table'";
  const counts = {};
  for (const { name } of await rows(listing)) {
    counts[name] = Number((await rows(`select count(*) as total from ${name}`))[0].total);
  }
  sqlite?.close();
  await client?.end();
  return counts;
}

async function expectToGoOn(folder, storeUrl?) {
  const { key, secret, response, reads } = JSON.parse(readFileSync(join(folder, "sample.json"), "utf8"));
  const delivered = new Set();
  const { call, sim, crash } = await openStage(folder, {
    storeUrl,
    receive: ({ type, data }) => delivered.add(type === "turn.billed" ? data.id : type) && 204,
  });
  onTestFinished(crash);

  // A later release may answer with more fields.
  for (const { request, answer } of reads) expect(await call(...request), request[1]).toMatchObject(answer);

  const owed = [...(await call(key, "GET /v1/bills")).data.map(({ id }) => id), "quota.threshold"];
  await call(ADMIN, "POST /admin/deliveries/accounts/redeliver", {});

  await call(key, "POST /v1/responses", {
    model: "sim/m",
    input: "Who am I?",
    previous_response_id: response,
  });
  expect(JSON.stringify(sim.requests[0].body)).toContain("Hello, Zoë 🌹");
  expect(sim.requests[0].headers.authorization).toBe("Bearer the-key-of-acme");
  await call(key, "POST /v1/responses", { model: "helper", input: "When are roses pruned?" });
  expect(JSON.stringify(sim.requests[1].body)).toContain("pruned in March");
  if (secret.expires_at * 1000 > Date.now() + 3_600_000) {
    await call(secret.value, "POST /v1/responses", { model: "sim/m", input: "From a page" });
  }

  // The crashed gateway's hold on its deliveries and its open turn has to run out first.
  const patiently = { timeout: 120_000, interval: 200 };
  await expect.poll(() => owed.filter((id) => !delivered.has(id)), patiently).toEqual([]);
  const statuses = async () => (await call(ADMIN, "GET /v1/bills")).data.map(({ status }) => status);
  await expect.poll(statuses, patiently).toContain("orphaned");
}

test("a sample store has a row in every table, and a new gateway goes on from it", SLOW, async () => {
  const storeUrl = postgres && (await lastingStore()).url;
  const folder = await fill(storeUrl);
  const counts = await rowCounts(folder, storeUrl);
  expect(counts.bills).toBeGreaterThan(0);
  const empty = Object.keys(counts).filter((table) => counts[table] === 0);
  // Only gateways that share a store take leases.
  expect(empty, "Make a record for each in scripts/store/records.js").toEqual(postgres ? [] : ["nodes"]);
  await expectToGoOn(folder, storeUrl);
});

if (postgres) {
  test("every kind of record is copied from SQLite to PostgreSQL", SLOW, async () => {
    const [folder, { url }] = await Promise.all([fill(), lastingStore()]);
    const { code, stderr } = await turnwire(["store", "copy", `sqlite:${join(folder, SQLITE_FILE)}`, url])
      .exited;
    expect(code, stderr).toBe(0);
    await expectToGoOn(folder, url);
  });
} else {
  for (const release of releases) {
    test(`the store of ${release} opens, and a new gateway goes on from it`, SLOW, async () => {
      const folder = temporaryFolder();
      cpSync(join(KEPT, release), folder, { recursive: true });
      await expectToGoOn(folder);
    });
  }
}
