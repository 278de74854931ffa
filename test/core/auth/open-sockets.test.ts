import { describe, expect, onTestFinished, test } from "vitest";
import { LookupCache } from "../../../dist/src/core/auth/lookup-cache.js";
import { ENGINES, gate } from "../../support/harness.ts";
import { inMinutes, ROOT, setupCallers, skipAhead } from "./support/callers.ts";
import { inSeconds, startIssuer } from "./support/issuer.ts";

const revoke = ({ request }, { id }) => request("DELETE", `/admin/keys/${id}`, undefined, ROOT);
const expire = () => skipAhead(11 * 60_000);

/** Each gives a credential, and what ends it. */
const ENDINGS = {
  async "a revoked key"(client) {
    const key = await client.newKey();
    return [key, () => revoke(client, key)];
  },
  "an expired stored key": async ({ newKey }) => [await newKey({ expires_at: inMinutes(10) }), expire],
  "an expired config key": () => [{ key: "short-lived" }, expire],
  "an expired JWT": async (_client, { issuer }) => [
    { key: await issuer.sign({ exp: inSeconds(600) }) },
    expire,
  ],
  "an expired secret": async ({ newSecret }) => [await newSecret(), expire],
  async "a secret whose maker is revoked"(client) {
    const key = await client.newKey();
    return [await client.newSecret({}, key), () => revoke(client, key)];
  },
  "a hook's user who signs out": (_client, { sessions }) => [{ key: "session" }, () => sessions.clear()],
  "a hook's session that changes hands": (_client, { sessions }) => [
    { key: "session" },
    () => sessions.set("Bearer session", { user: "bob" }),
  ],
};

describe.for(ENGINES)("on %s", (engine) => {
  test.for(Object.keys(ENDINGS))(
    "with %s, the running turn finishes and is billed, and the next is refused",
    async (name) => {
      const issuer = await startIssuer();
      onTestFinished(issuer.close);
      const sessions = new Map([["Bearer session", { user: "ada" }]]);
      const client = await setupCallers({
        engine,
        hooks: { authenticate: ({ headers }) => sessions.get(headers.authorization) },
        // So long that only clearing the entry can explain a refusal.
        auth: {
          cache: { ttl: "1h" },
          jwt: issuer.config,
          api_keys: [{ key: "short-lived", expires_at: inMinutes(10) }],
        },
      });
      const [{ key }, end] = await ENDINGS[name](client, { issuer, sessions });
      const socket = await client.connect({ key });
      const held = gate();
      client.sim.script({ text: "One two", hold: { at: 1, until: held.until } });
      socket.create({ input: "Running" });
      socket.create({ input: "Queued" });
      await socket.until("response.output_text.delta");
      await end();
      held.open();

      expect((await socket.finish()).last.type).toBe("response.completed");
      const refusal = { status: 401, error: { code: "reauthentication_required" } };
      expect((await socket.finish()).last).toMatchObject(refusal);
      expect((await socket.turn({ input: "Later", stream_id: "other" })).last).toMatchObject(refusal);
      expect(client.sim.requests).toHaveLength(1);
      expect(await client.bills(ROOT)).toMatchObject([{ status: "completed" }]);
    },
  );
});

test("a change of a key's models or roles holds from the next turn", async () => {
  const { newKey, connect, request, bills } = await setupCallers({ auth: { cache: { ttl: "1h" } } });
  const { key, id } = await newKey({ user: "bob" });
  const [socket, named] = [await connect({ key }), { key, headers: { "x-gateway-user": "carol" } }];
  const change = (fields) => request("PATCH", `/admin/keys/${id}`, fields, ROOT);

  await change({ models: ["small"], metadata: { plan: "free" }, roles: ["backend"] });
  expect((await socket.turn({ input: "Hi" })).error.code).toBe("model_not_allowed");
  await socket.turn({ input: "Hi", model: "small" });
  expect(await bills({ key })).toMatchObject([{ metadata: { plan: "free" } }]);

  const onBehalf = await connect(named);
  await change({ roles: [] });
  expect((await onBehalf.turn({ input: "Hi", model: "small" })).error.code).toBe("permission_denied");
});

test("a credential that cannot be checked refuses that turn alone", async () => {
  let down = false;
  const authenticate = () => (down ? Promise.reject(new Error("down")) : { user: "ada" });
  const socket = await (await setupCallers({ hooks: { authenticate } })).connect();
  down = true;
  expect((await socket.turn({ input: "Hi" })).last.status).toBe(503);
  down = false;
  expect((await socket.turn({ input: "Hi" })).last.type).toBe("response.completed");
});

describe("the lookup cache", () => {
  const newCache = () => new LookupCache({ ttl: 3_600_000, max_entries: 2 });

  test("shares one lookup among concurrent misses, and keeps no failure", async () => {
    const cache = newCache();
    await expect(cache.get("a", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
    let lookups = 0;
    const get = () => cache.get("a", async () => ({ lookup: ++lookups }));
    expect([...(await Promise.all([get(), get()])), await get()]).toEqual(Array(3).fill({ lookup: 1 }));
  });

  test("does not keep an answer that a revocation overtook", async () => {
    const cache = newCache();
    const slow = gate();
    const early = cache.get("a", () => slow.until.then(() => ({ revoked: false })));
    cache.forget("a");
    slow.open();
    await early;
    expect(await cache.get("a", async () => ({ revoked: true }))).toEqual({ revoked: true });
  });

  test("keeps right credentials through many wrong ones", async () => {
    const cache = newCache();
    await cache.get("right", async () => ({ kept: true }));
    for (const wrong of "abcde") await cache.get(wrong, async () => undefined);
    expect(await cache.get("right", async () => ({ kept: false }))).toEqual({ kept: true });
  });
});
