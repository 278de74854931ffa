import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { pino } from "pino";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";
import { openDatabase } from "../../dist/src/store/open.js";
import { ADMIN, authWith } from "../support/billing.ts";
import { setup, temporaryFolder } from "../support/harness.ts";

const admin = { key: ADMIN };

/** Reads the files of a store that may be open. No test here relies on the locks that this drops. */
function newStore(folder = temporaryFolder(), name = "store.db") {
  const file = join(folder, name);
  const bytes = () =>
    readdirSync(folder)
      .filter((each) => each === name || each === `${name}-wal`)
      .map((each) => readFileSync(join(folder, each), "latin1"))
      .join();
  return { folder, file, url: `sqlite:${file}`, bytes, holds: (word) => bytes().includes(word) };
}

async function open({ url }) {
  const database = await openDatabase(parseConfig({ store: { url } }).store, pino({ level: "silent" }));
  onTestFinished(() => database.close());
  return database;
}

describe("the SQLite file and its log", () => {
  test("lose what is deleted, replaced or erased, as the gateway runs or stops", async () => {
    const store = newStore();
    const { gateway, post, request } = await setup({ store: { url: store.url }, auth: authWith() });
    const make = async (path, body) => (await post(path, body, admin)).body.id;
    const remove = (path) => request("DELETE", path, undefined, admin);
    const respond = (input) => make("/v1/responses", { model: "m", input });
    const converse = (content) =>
      make("/v1/conversations", { items: [{ id: "msg_1", role: "user", content }] });

    const short = await respond("word-short");
    const long = await respond("word-long ".repeat(5000));
    const [whole, part] = [await converse("word-conversation"), await converse("word-item")];
    const tagged = await make("/v1/conversations", { metadata: { note: "word-metadata" } });
    await respond("word-user");
    const words = () =>
      [...new Set(store.bytes().match(/word-(short|long|conversation|item|metadata|user)/g))].sort();
    expect(words()).toHaveLength(6);

    await post(`/v1/conversations/${tagged}`, { metadata: {} }, admin);
    await expect.poll(words).not.toContain("word-metadata");
    for (const path of [
      `responses/${short}`,
      `responses/${long}`,
      `conversations/${whole}`,
      `conversations/${part}/items/msg_1`,
    ]) {
      await remove(`/v1/${path}`);
    }
    await expect.poll(words).toEqual(["word-user"]);
    await remove("/admin/users/ops/content");
    await gateway.close();
    expect(words()).toEqual([]);
  });

  test("lose what has expired, and the words of a folder's old index", async () => {
    const [store, notes] = [newStore(), temporaryFolder()];
    writeFileSync(join(notes, "old.md"), "zzyzzx");
    const config = {
      store: { url: store.url, retention: "100ms" },
      knowledge: { notes: { type: "folder", path: notes } },
    };
    const first = await setup(config);
    await first.post("/v1/responses", { model: "m", input: "word-expired" });
    await expect.poll(() => store.holds("zzyzzx")).toBe(true);
    await expect.poll(() => store.holds("word-expired")).toBe(false);
    await first.gateway.close();

    rmSync(join(notes, "old.md"));
    writeFileSync(join(notes, "new.md"), "qqaqqb");
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 30 * 86_400_000 });
    onTestFinished(() => vi.useRealTimers());
    const second = await setup(config);
    await expect.poll(() => store.holds("qqaqqb")).toBe(true);
    await second.gateway.close();
    expect(store.holds("zzyzzx")).toBe(false);
  });

  test("lose it later, if a reader still needs the log", async () => {
    const store = newStore();
    const database = await open(store);
    const run = (sql) => database.write([{ sql, parameters: [] }]);
    await run("CREATE TABLE notes AS SELECT 'word-' || 'read' AS text");
    await run("CREATE TABLE other AS SELECT 'word-' || 'other' AS text");
    const reader = new Sqlite(store.file);
    onTestFinished(() => reader.close());
    reader.exec("BEGIN; SELECT * FROM notes");
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
    await run("DELETE FROM notes");
    vi.advanceTimersByTime(1000);
    const copied = () => readFileSync(store.file, "latin1").includes("word-other");
    // The first try copies the log as far as the reader allows.
    await expect.poll(copied).toBe(true);
    await run("INSERT INTO notes VALUES ('more')");
    expect(store.holds("word-read")).toBe(true);
    reader.exec("COMMIT");
    const holdsAfterNextTry = () => vi.advanceTimersByTime(1000) && store.holds("word-read");
    await expect.poll(holdsAfterNextTry).toBe(false);
  });

  test("lose at the next start what was deleted just before a crash", async () => {
    const [store, crashed] = [newStore(), newStore()];
    const database = await open(store);
    for (const sql of ["CREATE TABLE notes AS SELECT 'word-' || 'crash' AS text", "DELETE FROM notes"]) {
      await database.write([{ sql, parameters: [] }], { flush: false });
    }
    cpSync(store.folder, crashed.folder, { recursive: true });
    expect(crashed.holds("word-crash")).toBe(true);
    await open(crashed);
    expect(crashed.holds("word-crash")).toBe(false);
  });

  test("keep after a stop none of the copies that SQLite leaves when it rebalances a tree", async () => {
    const store = newStore();
    const database = await open(store);
    const ROWS = 20_000;
    const ids = Array.from({ length: ROWS }, (_, index) => (index * 7919) % ROWS).slice(ROWS / 4);
    const fill = `CREATE TABLE notes AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${ROWS})
      SELECT 'word-' || i || '-' || hex(zeroblob(i * i % 601)) AS text FROM n`;
    await database.write([{ sql: fill, parameters: [] }]);
    await database.write(ids.map((id) => ({ sql: "DELETE FROM notes WHERE rowid = ?", parameters: [id] })));
    await database.close();
    const left = new Set([...store.bytes().matchAll(/word-(\d+)-/g)].map(([, id]) => Number(id)));
    expect(ids.filter((id) => left.has(id))).toEqual([]);
    expect(left.size).toBeGreaterThan(ROWS / 5);
  });

  test("lose what 0.1.0 had deleted, when they are first opened", async () => {
    const store = newStore(temporaryFolder(), "store.sqlite");
    cpSync("test/store/releases/0.1.0/store.sqlite", store.file);
    new Sqlite(store.file)
      .exec(`INSERT INTO items VALUES ('', '', NULL, 0, '${"word-item ".repeat(3000)}');
        INSERT INTO knowledge_passages VALUES (99, 'old', 0, '', '', '', '', 'zzyzzx')`)
      .exec("DELETE FROM items WHERE owner = ''; DELETE FROM knowledge_passages WHERE id = 99")
      .close();
    const holds = () => ["word-item", "zzyzzx"].map(store.holds);
    expect(holds()).toEqual([true, true]);
    await (await open(store)).close();
    expect(holds()).toEqual([false, false]);
  });
});
