import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { describe, expect, test } from "vitest";
import { ENGINES, setup } from "../../support/harness.ts";
import { ADA, outcome, setupCallers } from "./support/callers.ts";

const APP = "https://app.example.com";
const from = (origin, caller = ADA) => ({ ...caller, headers: { origin } });

/** What a request and an upgrade get. `fetch` would not send a `Host` of our choosing. */
async function statusesWith({ url, connect }, headers) {
  const [reply] = await once(httpRequest(`${url}/v1/bills`, { headers, agent: false }).end(), "response");
  reply.resume();
  const upgrade = await connect({ headers }).then(
    () => 101,
    ({ status }) => status,
  );
  return [reply.statusCode, upgrade];
}
const [IN, OUT] = [
  [200, 101],
  [403, 403],
];

describe.for(ENGINES)("on %s", (engine) => {
  test("a page must be same-origin or listed", async () => {
    const client = await setup({
      engine,
      server: { allowed_origins: ["HTTPS://App.example.com:443/", "https://*.preview.example"] },
    });
    for (const origin of [client.url, APP, "https://pr-1.preview.example"]) {
      expect(await statusesWith(client, { origin }), origin).toEqual(IN);
    }
    for (const origin of [
      "null",
      "http://app.example.com",
      `${APP}.other.example`,
      `${APP}:8443`,
      "http://127.0.0.1:1",
      "https://preview.example",
    ]) {
      expect(await statusesWith(client, { origin }), origin).toEqual(OUT);
    }
  });

  test("a form post from another site spends nothing", async () => {
    const { post, sim } = await setup({ engine });
    const reply = await post(
      "/v1/responses",
      { model: "m", input: "Hi" },
      { headers: { origin: APP, "content-type": "text/plain" } },
    );
    expect([outcome(reply), reply.headers.get("access-control-allow-origin"), sim.requests]).toEqual([
      "403 origin_not_allowed",
      null,
      [],
    ]);
  });

  test("CORS is answered for preflights, replies, streams and errors", async () => {
    const { ask, request } = await setupCallers({ engine, server: { allowed_origins: [APP] } });
    const preflight = (origin) =>
      request("OPTIONS", "/v1/responses", undefined, {
        headers: { origin, "access-control-request-headers": "authorization,x-stainless-os" },
      });
    const replies = [
      await preflight(APP),
      await ask(from(APP)),
      await ask(from(APP), { stream: true }),
      await ask(from(APP, { key: "wrong" })),
    ];
    expect(
      replies.map(({ status, headers }) => [status, headers.get("access-control-allow-origin")]),
    ).toEqual([204, 200, 200, 401].map((status) => [status, APP]));
    expect(replies[0].headers.get("access-control-allow-headers")).toBe("authorization,x-stainless-os");
    expect(replies[1].headers.get("access-control-allow-credentials")).toBe("true");
    expect((await preflight("https://other.example")).status).toBe(403);
  });

  test("a bare * lets any page in, but not with its visitor's cookies", async () => {
    const { ask } = await setupCallers({ engine, server: { allowed_origins: ["*"] } });
    const { status, headers } = await ask(from(APP));
    expect([status, headers.get("access-control-allow-credentials")]).toEqual([200, null]);
  });

  test("with no auth, a site's own name for this machine is refused", async () => {
    const client = await setup({ engine, server: { allowed_origins: ["http://dev.example:3000"] } });
    for (const host of ["localhost:8080", "LOCALHOST", "app.localhost", "[::1]:8080", "dev.example:8080"]) {
      expect(await statusesWith(client, { host }), host).toEqual(IN);
    }
    for (const host of ["site.example", "localhost.site.example", "127.0.0.1.site.example:8080"]) {
      expect(await statusesWith(client, { host }), host).toEqual(OUT);
      expect(await statusesWith(client, { host, origin: `http://${host}` }), host).toEqual(OUT);
    }
  });

  test("with no auth, a request that came through a local proxy is refused, with the cause", async () => {
    const client = await setup({ engine });
    const opened = await setup({ engine, auth: { anonymous: true } });
    for (const name of [
      ...["Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via"],
      ...["CF-Connecting-IP", "True-Client-IP", "X-Envoy-External-Address", "Tailscale-Funnel-Request"],
    ]) {
      const headers = { [name]: "127.0.0.1" };
      expect([await statusesWith(client, headers), await statusesWith(opened, headers)], name).toEqual([
        [401, 401],
        IN,
      ]);
    }
    const proxied = { headers: { "x-forwarded-for": "" } };
    expect((await client.get("/v1/models", proxied)).body.error.message).toMatch(
      /proxy.*x-forwarded-for.*auth/,
    );
    expect((await client.get("/healthz", proxied)).status).toBe(200);
  });

  test("with keys any host name serves; with anonymous, only to programs", async () => {
    const page = { host: "gateway.example", origin: "https://gateway.example" };
    expect(await statusesWith(await setupCallers({ engine }), { ...page, "x-api-key": ADA.key })).toEqual(IN);
    const open = await setup({ engine, auth: { anonymous: true } });
    expect([await statusesWith(open, { host: page.host }), await statusesWith(open, page)]).toEqual([
      IN,
      OUT,
    ]);
  });
});
