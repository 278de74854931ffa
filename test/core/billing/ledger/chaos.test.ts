import { describe, expect, onTestFinished, test } from "vitest";
import { serve } from "../../../cli/processes.ts";
import { seeded } from "../../../support/fuzz.ts";
import { lastingStore } from "../../../support/harness.ts";
import { lacks } from "../../../support/needs.ts";
import { findPostgres, startPostgres } from "../../../support/servers.ts";
import { playAndAudit } from "./books.ts";

const KILLS = 16;

async function postgresStore() {
  const server = await startPostgres(["fsync=off"]);
  onTestFinished(() => server.close());
  return { url: server.url };
}

describe.each([
  { name: "SQLite", newStore: lastingStore, seed: 1, isMissing: false },
  { name: "PostgreSQL", newStore: postgresStore, seed: 2, isMissing: lacks("PostgreSQL", findPostgres()) },
])("on $name", ({ newStore, seed, isMissing }) => {
  test.skipIf(isMissing)(
    `after ${KILLS} kills, bills plus adjustments equal every report, balance and delivery`,
    async () => {
      const store = await newStore();
      async function start(config) {
        const { child, url, exited } = await serve({ ...config, store });
        return { url, crash: () => child.kill("SIGKILL") && exited };
      }
      const counts = await playAndAudit({ seed: seeded(seed, 1).seed, rounds: KILLS, start });
      // The story did hold each kind of event.
      expect(
        Object.keys(counts).filter((kind) => counts[kind] === 0),
        JSON.stringify(counts),
      ).toEqual([]);
    },
    300_000,
  );
});
