import { createServer, request } from "node:http";
import { expect, test } from "vitest";
import { providerOf } from "../../support/harness.ts";
import { listenForTest } from "../../support/listen.ts";
import { scrape } from "../telemetry/scrape.ts";
import { ACME, ADMIN, named, operated } from "./operator.ts";

/** An inference server whose health and models the test sets. Its turns go to a simulator. */
async function worker(name, settings) {
  const sim = await named(name);
  const state = { status: 200, models: ["m"], checks: 0 };
  const server = createServer((incoming, reply) => {
    if (incoming.method === "POST") {
      const { method, headers } = incoming;
      const onward = request(new URL(incoming.url, sim.url), { method, headers }, (answer) =>
        answer.pipe(reply),
      );
      return incoming.pipe(onward);
    }
    state.checks++;
    if (state.status === 0) return;
    const data = state.models.map((id) => ({ id }));
    reply.writeHead(state.status).end(incoming.url === "/health" ? "ok" : JSON.stringify({ data }));
  });
  const base_url = await listenForTest(server);
  return Object.assign(state, { sim, config: { api: "responses", base_url, ...settings } });
}

const listed = async ({ get }) => (await get("/v1/models", { key: ACME })).body.data.map(({ id }) => id);

test.each([{}, { path: "/health" }])(
  "a health check %j feeds routing, the model list and readiness",
  async (check) => {
    const health_check = { interval: "20ms", timeout: "20s", ...check };
    const [a, b] = [await worker("A", { health_check }), await worker("B", { health_check })];
    const gateway = await operated({
      providers: { a: a.config, b: b.config },
      models: { fast: { targets: ["a/m", "b/m"] }, only: { targets: ["a/m"] } },
    });
    const { ask, get, stateOf } = gateway;
    expect([await ask("fast"), (await get("/readyz")).body]).toEqual(["A", { status: "ready" }]);

    a.status = 500;
    await expect.poll(() => stateOf("a")).toMatchObject({ status: "unhealthy", fault: "status 500" });
    expect([await ask("fast"), a.sim.requests.length]).toEqual(["B", 1]);
    expect(await listed(gateway)).toEqual(["fast", "b/m"]);
    expect((await get("/readyz")).body).toEqual({ status: "ready", unhealthy_providers: ["a"] });
    const { find } = await scrape(gateway, { key: ADMIN });
    expect(find("turnwire_provider_up").map(({ value }) => value)).toEqual([0, 1]);

    b.status = 503;
    await expect.poll(async () => (await get("/readyz")).status).toBe(503);
    expect(await ask("fast")).toBe("A");

    a.status = 429;
    await expect.poll(async () => (await get("/readyz")).status).toBe(200);
  },
);

test("a required provider that is silent keeps the gateway unready, until it is removed", async () => {
  const a = await worker("A", { health_check: { interval: "20ms", timeout: "50ms", required: true } });
  a.status = 0;
  const { get, admin, stateOf } = await operated({
    providers: { a: a.config, b: providerOf(await named("B")) },
  });
  expect(await stateOf("a")).toMatchObject({ status: "unhealthy", fault: "upstream_timeout" });
  expect((await get("/readyz")).body.error.message).toMatch(/unhealthy: a\./);
  await admin("DELETE", "/admin/providers/a");
  expect((await get("/readyz")).status).toBe(200);
});

test("discovered models are routed by their bare names, and stay routable through a PUT", async () => {
  const discover_models = { interval: "20ms" };
  const [a, b] = [await worker("A", { discover_models }), await worker("B", { discover_models })];
  a.models = ["Qwen/Qwen3", "both"];
  b.models = ["llama", "both"];
  const gateway = await operated({
    providers: { a: a.config, b: b.config },
    models: { fast: { targets: ["a/llama", "b/llama"] } },
  });
  const { ask, tally, admin, stateOf } = gateway;
  expect([await ask("Qwen/Qwen3"), await ask("llama"), await ask("new")]).toEqual([
    "A",
    "B",
    "model_not_found",
  ]);
  expect(await tally("both", 4)).toEqual({ A: 2, B: 2 });
  expect(await ask("fast")).toBe("B");

  a.models = ["new"];
  await expect.poll(() => ask("new")).toBe("A");
  expect(await listed(gateway)).toEqual(["fast", "a/new", "b/llama", "b/both"]);

  b.status = 500;
  await admin("PUT", "/admin/providers/b", { ...b.config, api_key: "new" });
  expect([await ask("llama"), (await stateOf("b")).discovered_models]).toEqual(["B", ["llama", "both"]]);
});
