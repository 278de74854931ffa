import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { startReceiver } from "../core/billing/delivery/receiver.ts";
import { authWith } from "../support/billing.ts";
import { gate, setup } from "../support/harness.ts";
import { startPostgres } from "../support/servers.ts";
import { admin, expectBillsToWaitForDisk, expectProviderToWaitForDisk, TURN } from "./held-disk.ts";

describe("PostgreSQL", () => {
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
