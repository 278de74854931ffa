import { describe, expect, test } from "vitest";
import { ENGINES, gate, setup } from "../../support/harness.ts";
import { frame, PING, rawSocket, repeated, TEXT } from "./raw-client.ts";

const NO_MODEL = '{"type":"response.create"}';

describe.each(ENGINES)("on %s", (engine) => {
  test("a flood of small frames that need answers costs only its own socket", async () => {
    const { url, connect } = await setup({ engine, limits: { max_queued_turns_per_user: 10 } });
    const bystander = await connect();
    for (const payload of ["", NO_MODEL, '{"type":"response.steer"}']) {
      const { socket, heard, closed } = await rawSocket(url);
      socket.write(repeated(frame(TEXT, payload), 10_000));
      // uWS resets a socket at most 4 s after its close frame, which a busy client may not have read by then.
      if (engine === "uws") await closed;
      else await expect.poll(() => heard().slice(-30)).toContain("Too many frames were refused.");
      expect(heard().split('"type":"error"').length).toBeLessThan(6000);
    }
    const pinger = await rawSocket(url);
    pinger.socket.write(repeated(frame(PING, ""), 10_000));
    await pinger.closed;
    expect((await bystander.turn({ input: "Still here?" })).last.type).toBe("response.completed");
  });

  test("a queue of turns that are each refused at once leaves gaps for other work", async () => {
    const { url } = await setup({ engine });
    const { socket, heard } = await rawSocket(url);
    const counts = new Set();
    socket.on("data", () => counts.add(heard().split("missing_required_parameter").length - 1));
    socket.write(repeated(frame(TEXT, NO_MODEL), 100));
    await expect.poll(() => counts.has(100)).toBe(true);
    // The gateway shares this event loop, so each read is a gap that it left.
    expect(counts.size).toBeGreaterThan(50);
  });
});

test("running and waiting turns are limited by the memory that they take, which they give back", async () => {
  const limits = { max_running_bytes_per_user: "1MB", max_queued_bytes_per_user: "1MB" };
  const { sim, connect, post } = await setup({ limits });
  // 45 KB on the wire.
  const dense = { model: "m", input: "a", extra: Array(15_000).fill({}) };
  const { until, open } = gate();
  sim.script({ hold: { at: "created", until } });
  const socket = await connect();
  for (let turn = 0; turn < 3; turn++) socket.create(dense);
  expect((await socket.finish()).error.code).toBe("too_many_queued_turns");
  const { status, body } = await post("/v1/responses", dense);
  expect([status, body.error.message]).toEqual([429, expect.stringContaining("max_running_bytes_per_user")]);
  open();
  for (let turn = 0; turn < 2; turn++) expect((await socket.finish()).last.type).toBe("response.completed");
  expect((await post("/v1/responses", dense)).status).toBe(200);
});

test("a conversation takes 20,000 items, and no more", async () => {
  const { post } = await setup();
  const { id } = (await post("/v1/conversations", {})).body;
  const items = Array(1000).fill({ role: "user", content: "a" });
  for (let page = 0; page < 20; page++) {
    expect((await post(`/v1/conversations/${id}/items`, { items })).status).toBe(200);
  }
  const { body } = await post("/v1/responses", { model: "m", input: "One more.", conversation: id });
  expect(body.error.code).toBe("history_limit_reached");
});

test("a chain of warm-ups cannot pile up one item without end", async () => {
  const { connect } = await setup({ provider: { api: "chat" }, limits: { max_conversation_size: "100KB" } });
  const socket = await connect();
  const warm = (parent?) =>
    socket.turn({ input: "a".repeat(60_000), generate: false, previous_response_id: parent?.id });
  const second = await warm(await warm());
  expect((await warm(second)).error.code).toBe("history_limit_reached");
  expect((await socket.turn({ input: "Go.", previous_response_id: second.id })).last.type).toBe(
    "response.completed",
  );
});
