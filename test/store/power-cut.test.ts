import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { serve } from "../cli/processes.ts";
import { startReceiver } from "../delivery/receiver.ts";
import { ADMIN, authWith } from "../support/billing.ts";
import {
  clientOf,
  gate,
  PRICE,
  postgres,
  providerOf,
  setup,
  simulator,
  temporaryFolder,
} from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { startPostgres } from "../support/servers.ts";
import { isLast } from "../support/socket.ts";

const admin = { key: ADMIN };
const TURN = { model: "sim/m", input: "hi" };
const TURNS = 8;

/**
 * While the disk answers no flush, turns start and stream, and their bills are committed. No client, reader or
 * webhook gets one until it answers again.
 */
async function expectBillsToWaitForDisk({ client, receiver, disk }) {
  const sockets = await Promise.all(Array.from({ length: TURNS }, () => client.connect(admin)));
  const seen = [];
  await disk.hold();
  for (const [index, socket] of sockets.entries()) {
    socket.create({ ...TURN, store: index % 2 === 0 });
    await socket.until("response.output_text.delta");
    await expect.poll(() => disk.committed("bills")).toBeGreaterThan(0);
  }
  const requests = [
    ...["/v1/bills", "/v1/bills?limit=1000", "/v1/usage"].map((path) => client.get(path, admin)),
    client.post("/admin/keys", { user: "ann" }, admin),
  ].map((reply) => reply.then(({ text }) => seen.push(text)));
  // A whole turn's start, and a request, go by in the time that those would need.
  const late = await client.connect(admin);
  late.create(TURN);
  await late.until("response.output_text.delta");
  expect((await client.get("/healthz")).status).toBe(200);
  expect([...seen, ...receiver.attempts, ...sockets.flatMap(({ events }) => events.filter(isLast))]).toEqual(
    [],
  );

  await disk.release();
  await Promise.all([...requests, ...[...sockets, late].map((socket) => socket.until("response.completed"))]);
  await expect.poll(() => receiver.accepted.length).toBe(TURNS + 1);
}

async function expectProviderToWaitForDisk({ client, sim, disk }) {
  const socket = await client.connect(admin);
  await disk.hold();
  socket.create(TURN);
  await expect.poll(() => disk.committed("open_turns")).toBe(1);
  expect((await client.get("/healthz")).status).toBe(200);
  expect(sim.requests).toEqual([]);
  await disk.release();
  await socket.until("response.completed");
}

describe.skipIf(postgres || process.platform !== "linux" || lacks("cc", findProgram("cc")))("SQLite", () => {
  async function startOnVolatileDisk(config) {
    const [folder, kept, sim] = [temporaryFolder(), temporaryFolder(), await simulator()];
    const library = join(folder, "volatile-disk.so");
    execFileSync(findProgram("cc"), ["-shared", "-fPIC", "-o", library, "test/store/volatile-disk.c"]);
    const { url } = await serve(
      {
        providers: { sim: providerOf(sim) },
        prices: { "sim/*": PRICE },
        auth: authWith(),
        ...config,
        store: { url: `sqlite:${join(folder, "store.db")}`, ...config.store },
      },
      { env: { LD_PRELOAD: library, DISK: kept, UV_USE_IO_URING: "0" } },
    );

    function rows(within, sql) {
      const sqlite = new Sqlite(join(within, "store.db"));
      const found = sqlite.prepare(sql).pluck().all();
      sqlite.close();
      return found;
    }
    const disk = {
      hold: () => writeFileSync(join(kept, "hold"), ""),
      release: () => rmSync(join(kept, "hold")),
      fail: () => writeFileSync(join(kept, "fail"), ""),
      mend: () => rmSync(join(kept, "fail")),
      flushes: () => readFileSync(join(kept, "flushes"), "utf8").trim().split("\n"),
      committed: (table) => rows(folder, `SELECT id FROM ${table}`).length,
      /** What a query would find if the power were cut now. The log is read first, as it may move to the file. */
      afterCut(sql) {
        const copy = temporaryFolder();
        for (const name of ["store.db-wal", "store.db"]) {
          if (existsSync(join(kept, name))) copyFileSync(join(kept, name), join(copy, name));
        }
        return rows(copy, sql);
      },
    };
    return { sim, disk, client: clientOf(url) };
  }

  test("whatever was seen survives a power cut, and flushes are shared, off the event loop and the first delta", async () => {
    const receiver = await startReceiver();
    const { sim, client, disk } = await startOnVolatileDisk({ billing: { webhooks: [receiver.webhook()] } });
    const before = disk.flushes().length;
    await expectBillsToWaitForDisk({ client, receiver, disk });
    expect(disk.afterCut("SELECT id FROM bills ORDER BY id")).toEqual(receiver.ids());
    expect(disk.afterCut("SELECT user_id FROM api_keys")).toEqual(["ann"]);
    // Nine bills, four responses, three reads, a key and nine deliveries have each asked for one.
    expect(disk.flushes().length - before).toBeLessThan(13);

    const { id } = (await client.post("/v1/responses", TURN, admin)).body;
    expect(disk.afterCut("SELECT response_id FROM bills")).toContain(id);
    expect(disk.afterCut("SELECT id FROM responses")).toContain(id);

    // The entry of a running turn follows unasked, so that a cut leaves it to be billed as an orphan.
    await expect.poll(() => disk.afterCut("SELECT id FROM deliveries")).toEqual([]);
    sim.script({ text: "Never finished", stall: 1 });
    (await client.connect(admin)).create(TURN);
    await expect.poll(() => disk.afterCut("SELECT id FROM open_turns"), { timeout: 4000 }).toHaveLength(1);
    expect(disk.flushes().filter((line) => line.endsWith("event-loop"))).toEqual([]);
  });

  test("with synchronous: full, a provider is asked only once the turn's entry is flushed", async () => {
    await expectProviderToWaitForDisk(await startOnVolatileDisk({ store: { synchronous: "full" } }));
  });

  test("a bill is not shown while flushes fail, and is written anew once they work", async () => {
    const { client, disk } = await startOnVolatileDisk({});
    disk.fail();
    const reply = client.post("/v1/responses", { ...TURN, store: false }, admin);
    await expect.poll(async () => (await client.get("/readyz")).status).toBe(503);
    expect((await client.get("/v1/bills", admin)).body.data).toBeUndefined();

    const before = disk.flushes().length;
    disk.mend();
    const { id } = (await reply).body;
    expect(disk.afterCut("SELECT response_id FROM bills")).toEqual([id]);
    // Flushing the log again would prove nothing: the system may have dropped the pages that failed.
    expect(disk.flushes().slice(before)).toContain("store.db thread");
  });
});

describe.runIf(postgres)("PostgreSQL", () => {
  async function startOnServer(settings, config) {
    const server = await startPostgres(["fsync=off", ...settings]);
    onTestFinished(() => server.close());
    async function sql(text) {
      const client = new pg.Client(server.url);
      await client.on("error", () => {}).connect();
      return (await client.query(text).finally(() => client.end())).rows;
    }
    // A flush waits for the standbys that are named here, and this one does not exist.
    async function requireStandby(name) {
      await sql(`ALTER SYSTEM SET synchronous_standby_names = '${name}'`);
      await sql("SELECT pg_reload_conf()");
    }
    const waiting = () => sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
    const disk = {
      async hold() {
        await requireStandby("absent");
        // The setting takes effect a moment later.
        const isHeld = async () => {
          void sql("SELECT pg_logical_emit_message(true, 'test', '')").catch(() => {});
          return (await waiting()).length > 0;
        };
        await expect.poll(isHeld).toBe(true);
      },
      release: () => requireStandby(""),
      committed: async (table) => (await sql(`SELECT id FROM ${table}`)).length,
    };
    const client = await setup({ auth: authWith(), ...config, store: { url: server.url, ...config.store } });
    return { sql, disk, client, sim: client.sim };
  }

  test("with synchronous: full, a provider is asked only once the turn's entry is flushed", async () => {
    await expectProviderToWaitForDisk(await startOnServer([], { store: { synchronous: "full" } }));
  });

  test("no bill is seen before its flush, and no first delta waits for one", async () => {
    const receiver = await startReceiver();
    const { client, disk } = await startOnServer([], { billing: { webhooks: [receiver.webhook()] } });
    await expectBillsToWaitForDisk({ client, receiver, disk });
  });

  test("a crash loses no bill, even with synchronous_commit off, nor that of a turn whose entry it lost", async () => {
    const quotas = [{ name: "q", scope: "user", unit: "tokens", limit: 1_000_000 }];
    const settings = ["synchronous_commit=off", "bgwriter_lru_maxpages=0", "autovacuum=off"];
    const { sql, sim, client } = await startOnServer(settings, { quotas });
    const { post, get, bills, connect } = client;
    await sql("CHECKPOINT");
    // With this process stopped, only a flush takes the log out of the server's memory. Its death is a crash.
    const [{ pid }] = await sql("SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'");
    process.kill(pid, "SIGSTOP");

    const usage = { input_tokens: 100, output_tokens: 10 };
    const { until, open } = gate();
    sim.script({ usage }, { text: "One two", usage, hold: { at: 1, until } });
    const seen = (await post("/v1/responses", TURN, admin)).body;
    const socket = await connect(admin);
    socket.create(TURN);
    await socket.until("response.output_text.delta");
    process.kill(pid, "SIGKILL");
    const recovered = `SELECT (SELECT COUNT(*) FROM open_turns) AS open FROM pg_stat_activity
      WHERE backend_type = 'walwriter' AND pid <> ${pid}`;
    await expect.poll(() => sql(recovered).catch(() => [])).toEqual([{ open: "0" }]);

    open();
    const { id } = await socket.finish();
    expect(await bills(admin)).toMatchObject([
      { response_id: seen.id, usage },
      { response_id: id, status: "completed", usage },
    ]);
    expect((await get(`/v1/responses/${seen.id}`, admin)).status).toBe(200);
    expect(await sql("SELECT spent, reserved FROM quota_balances")).toEqual([
      { spent: "220", reserved: "0" },
    ]);
  });
});
