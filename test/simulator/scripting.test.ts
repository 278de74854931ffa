import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { findProgram, lacks } from "../support/needs.ts";
import { connect, post, simulate, textOf } from "./client.ts";

const deltasOf = (events) => events.filter(({ type }) => type.endsWith(".delta")).map(({ delta }) => delta);

test("the script comes first, then respond, then the demo model", async () => {
  const sim = await simulate({
    respond: async ({ prompt }) => (prompt === "known" ? "responded" : undefined),
  });
  sim.script("one", ({ model }) => ({ text: ["for ", model] }));
  const client = await connect(sim);
  const texts = [];
  for (const input of ["known", "known", "known", "other"]) texts.push(textOf(await client.turn({ input })));
  expect(texts).toEqual(["one", "for m", "responded", "You said: other"]);
});

test("usage, tier, model and an incomplete ending are scripted", async () => {
  const sim = await simulate();
  const usage = { input_tokens: 100, cached_tokens: 40, output_tokens: 10 };
  sim.script({ usage, serviceTier: "flex", model: "m-1", incomplete: "content_filter" }, { usage: null });
  const client = await connect(sim);
  expect(await client.turn({ input: "a" })).toMatchObject({
    status: "incomplete",
    incomplete_details: { reason: "content_filter" },
    output: [{ status: "incomplete" }],
    model: "m-1",
    service_tier: "flex",
    usage: { input_tokens: 100, input_tokens_details: { cached_tokens: 40 }, total_tokens: 110 },
  });
  expect((await client.turn({ input: "a" })).usage).toBeNull();
});

test("an error carries its status and retry-after on both transports", async () => {
  const sim = await simulate({ respond: () => ({ error: { status: 429, retryAfterSeconds: 2 } }) });
  expect(await (await connect(sim)).turn({})).toMatchObject({
    status: 429,
    error: { code: "rate_limit_exceeded", headers: { "retry-after": "2" } },
  });
  const reply = await post(sim, { stream: true });
  expect([reply.status, reply.headers.get("retry-after")]).toEqual([429, "2"]);
  expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["failed", "failed"]);
});

test("a later error fails the response", async () => {
  const sim = await simulate();
  sim.script({ text: "a b c", error: { at: 2, code: "boom" } });
  const client = await connect(sim);
  client.create({});
  const events = await client.read();
  expect(deltasOf(events)).toEqual(["a", " b"]);
  expect(events.slice(-2)).toMatchObject([{ type: "error" }, { response: { error: { code: "boom" } } }]);
});

test("a responder that throws is reported to the client", async () => {
  const sim = await simulate({ respond: () => Promise.reject(new Error("my mistake")) });
  expect((await (await post(sim, {})).json()).error).toMatchObject({ message: "my mistake" });
});

test.each([
  ["start", 0],
  ["created", 2],
  [2, 6],
  ["end", 10],
])("closing at %s still delivers the %i events before it", async (close, count) => {
  const sim = await simulate({ respond: () => ({ text: "a b c", close }) });
  const client = await connect(sim);
  client.create({});
  expect(await client.read()).toHaveLength(count);
  expect(await client.closed).toBe(1006);
  await expect(post(sim, { stream: true }).then((reply) => reply.text())).rejects.toThrow();
  expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["closed", "closed"]);
});

test("a held lane lets another pass, and its own next turn waits", async () => {
  const sim = await simulate();
  let release = () => {};
  const until = new Promise((resolve) => {
    release = resolve;
  });
  sim.script({ hold: { at: "start", until } });
  const client = await connect(sim);
  client.create({ stream_id: "slow", input: "1" });
  client.create({ stream_id: "slow", input: "2" });
  client.create({ stream_id: "fast", input: "3" });
  expect(new Set((await client.read()).map((event) => event.stream_id))).toEqual(new Set(["fast"]));
  release();
  expect(deltasOf([...(await client.read()), ...(await client.read())]).join("")).toBe(
    "You said: 1You said: 2",
  );
});

test("a stalled request is abandoned when its socket is dropped", async () => {
  const sim = await simulate();
  sim.script({ stall: "created" });
  const client = await connect(sim);
  client.create({});
  const request = await sim.nextRequest();
  await client.read("response.in_progress");
  expect([request.outcome, sim.openSockets]).toEqual(["running", 1]);
  sim.dropSockets(1011);
  expect(await client.closed).toBe(1011);
  await expect.poll(() => [request.outcome, sim.openSockets]).toEqual(["abandoned", 0]);
});

test("a client that does not read holds the reply back", async () => {
  const sim = await simulate();
  sim.script({ text: Array(5000).fill("x".repeat(10_000)) });
  const client = await connect(sim);
  client.socket.pause();
  client.create({});
  const request = await sim.nextRequest();
  await expect.poll(() => request.deltas).toBeGreaterThan(0);
  client.socket.terminate();
  await expect.poll(() => request.outcome).toBe("abandoned");
  expect(request.deltas).toBeLessThan(5000);
});

test("raw events go out byte for byte, and their response can be continued", async () => {
  const raw = [
    '{ "delta":"\\u00e9", "type":"x.delta" }',
    '{"type":"response.completed","response":{"id":"r"}}',
  ];
  const sim = await simulate();
  sim.script({ raw });
  expect(await (await post(sim, { stream: true })).text()).toBe(
    raw.map((line) => `data: ${line}\n\n`).join(""),
  );
  expect((await post(sim, { previous_response_id: "r" })).status).toBe(200);
  expect(sim.requests[0].responseId).toBe("r");
});

test("the log keeps only the latest requests", async () => {
  const [short, none] = await Promise.all([{ logLimit: 2 }, { logLimit: 0 }].map(simulate));
  for (const input of ["a", "b", "c"]) await Promise.all([post(short, { input }), post(none, { input })]);
  expect([short.requests.map(({ prompt }) => prompt), none.requests]).toEqual([["b", "c"], []]);
});

test.skipIf(lacks("openssl", findProgram("openssl")))("it serves TLS", async () => {
  const command =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=simulator";
  const pem = execFileSync("openssl", [...command.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], {
    stdio: "pipe",
  });
  const sim = await simulate({ tls: { key: pem, cert: pem } });
  await expect(connect(sim)).rejects.toThrow("self-signed");
  expect(textOf(await (await connect(sim, { ca: pem })).turn({ input: "a" }))).toBe("You said: a");
});
