import { afterAll, beforeAll } from "vitest";
import { authWith } from "../../support/billing.ts";
import { PRICE, providerOf, simulator, startGateway } from "../../support/harness.ts";
import { findProgram, lacks } from "../../support/needs.ts";
import { findPostgres, newSchema, startPostgres, startRedis } from "../../support/servers.ts";

export const lacksServers = () =>
  lacks("PostgreSQL", findPostgres()) || lacks("Redis", findProgram("redis-server"));

/** PostgreSQL and Redis for the tests of one `describe`, which may stop them if they start them again. */
export function useServers() {
  const servers = {};
  beforeAll(async () => {
    [servers.postgres, servers.redis] = await Promise.all([startPostgres(["fsync=off"]), startRedis()]);
  });
  afterAll(() => Promise.all([servers.postgres?.close(), servers.redis?.close()]));
  return servers;
}

/** The config that the nodes of a new fleet share. */
export async function fleetConfig(servers, sim, config = {}) {
  return {
    providers: { sim: providerOf(sim) },
    prices: { "sim/*": PRICE },
    auth: authWith(),
    ...config,
    store: { url: await newSchema(servers.postgres.url), ...config.store },
    cluster: { redis_url: servers.redis.url, ...config.cluster },
  };
}

/** Two gateways, started at the same moment on an empty store. */
export async function startPair(servers, { sim: options, ...settings } = {}) {
  const sim = await simulator(options);
  const config = await fleetConfig(servers, sim, settings);
  const [a, b] = await Promise.all([startGateway(config), startGateway(config)]);
  return { sim, config, a, b };
}
