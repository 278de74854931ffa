import { createGateway } from "turnwire";
import { startSimulator } from "turnwire/testing";
import { afterAll, beforeAll } from "vitest";
import { clientOf, PRICE } from "./harness.ts";

export const DRIVERS = ["responses-ws", "responses", "chat", "messages", "gemini", "bedrock"];

/**
 * One gateway for a whole group of tests, with a provider named after each driver. The result is filled
 * before the first test.
 */
export function gatewayOverEveryDriver({ engine = "auto", ...config } = {}) {
  const world = {};
  const byDriver = (entry) => Object.fromEntries(DRIVERS.map(entry));
  beforeAll(async () => {
    const sim = await startSimulator({ logLimit: 10 });
    const gateway = await createGateway({
      log: { level: "silent" },
      server: { port: 0, engine },
      store: { url: "sqlite::memory:" },
      sessions: { shutdown_grace: 0 },
      providers: byDriver((api) => [api, { api, base_url: sim.url }]),
      prices: byDriver((api) => [`${api}/*`, PRICE]),
      ...config,
    });
    Object.assign(world, { sim, gateway }, clientOf((await gateway.listen()).url));
  });
  afterAll(async () => {
    await world.gateway?.close();
    await world.sim?.close();
  });
  return world;
}
