import { expect, test } from "vitest";
import { seeded } from "../../../support/fuzz.ts";
import { lastingStore, startGateway } from "../../../support/harness.ts";
import { playAndAudit } from "./books.ts";

// Here a gateway is stopped with no grace. chaos.test.ts plays longer stories, and kills its process.
test("bills plus adjustments equal every report, every balance and what was delivered", async () => {
  const store = await lastingStore();
  async function start(config) {
    const { gateway, url } = await startGateway({ ...config, store });
    return { url, crash: () => gateway.close() };
  }
  const { bills, repricings } = await playAndAudit({ seed: seeded(19, 1).seed, rounds: 3, start });
  expect(Math.min(bills, repricings)).toBeGreaterThan(0);
});
