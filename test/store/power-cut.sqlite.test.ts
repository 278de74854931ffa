import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { serve } from "../cli/processes.ts";
import { startReceiver } from "../core/billing/delivery/receiver.ts";
import { authWith } from "../support/billing.ts";
import { clientOf, PRICE, providerOf, simulator, temporaryFolder } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { admin, expectBillsToWaitForDisk, expectProviderToWaitForDisk, TURN } from "./held-disk.ts";

describe.skipIf(process.platform !== "linux" || lacks("cc", findProgram("cc")))("SQLite", () => {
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
    expect(disk.flushes().length - before).toBeLessThan(20);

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
