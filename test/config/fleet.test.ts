import { describe, test } from "vitest";
import { lacksServers, useServers } from "../core/cluster/support.ts";
import { doctor, expectFindings } from "./doctor-support.ts";
import { expectReloads } from "./reloads.ts";

describe.skipIf(lacksServers())("on PostgreSQL and Redis", () => {
  const servers = useServers();
  const configAt = (url) => ({ store: { url }, cluster: { redis_url: servers.redis.url } });

  test("doctor tries both servers", async ({ onTestFinished }) => {
    const { postgres, redis } = servers;
    const at = async (url) => (await doctor(configAt(url))).found;
    expectFindings(await at(postgres.url), { store: /^ok.*first start/, Redis: /^ok/ });
    expectFindings(await at(`${postgres.url}?options=-c%20search_path%3Dnone`), { store: /^fail.*GRANT/ });
    await Promise.all([postgres.stop(), redis.stop()]);
    onTestFinished(() => Promise.all([postgres.start(), redis.start()]));
    expectFindings(await at(postgres.url), {
      store: /^fail.*Start the server/,
      Redis: /^fail.*Start the server/,
    });
  });

  test("SIGHUP reloads every worker", { timeout: 180_000 }, () =>
    expectReloads(2, configAt(servers.postgres.url)),
  );
});
