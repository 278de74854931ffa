import { describe, expect, test } from "vitest";
import { serve } from "../../cli/processes.ts";
import { clientOf, startGateway } from "../../support/harness.ts";
import {
  call,
  calling,
  isAlive,
  itemOf,
  KIT,
  PROTOCOLS,
  resultsIn,
  stdioServer,
  withKit,
} from "./servers.ts";

const ADD = calling("add", { a: 2, b: 3 });
const statuses = (response) =>
  response.output.filter((item) => item.type === "mcp_call").map((item) => item.status);

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test("a tool that errors, hangs or crashes gives the model an error, and the session goes on", async () => {
    const { connect, sim, kit } = await withKit({
      protocol,
      settings: { tools: { hang: { timeout: "50ms" } } },
    });
    const socket = await connect();
    sim.script(
      calling("fail"),
      calling("add", { a: "two" }),
      calling("hang"),
      calling("crash"),
      "Oh.",
      ADD,
      "Five.",
    );
    const first = await socket.turn({ input: "go", tools: [KIT] });

    expect([first.text, statuses(first.response)]).toEqual(["Oh.", Array(4).fill("failed")]);
    expect(first.events.filter((event) => event.type === "response.mcp_call.failed")).toHaveLength(4);
    expect(resultsIn(sim.requests[4])).toEqual([
      "Error: disk on fire",
      expect.stringMatching(/^Error: .*[iI]nvalid/s),
      "Error: The MCP server 'kit' did not answer in time.",
      expect.stringMatching(/^Error: .*(closed the connection|could not be used)/),
    ]);
    const second = await socket.turn({ input: "again", previous_response_id: first.id, tools: [KIT] });
    expect(itemOf(second.response, "mcp_call").output).toBe("5");
    expect(kit.calls().filter(({ name }) => name === "crash")).toHaveLength(1);
  });

  test("an oversized result is an error of that call alone, and cancelling a turn cancels its calls", async () => {
    const { connect, sim, kit, bills } = await withKit({ protocol, mcp: { max_message_size: "100KB" } });
    const socket = await connect({ protocols: ["turnwire.v1.json"] });
    sim.script({ toolCalls: [call("big", { bytes: 1e6 }), call("meet"), call("meet")] }, ADD);
    const first = await socket.turn({ input: "go", tools: [KIT] });
    expect(statuses(first.response)).toEqual(["failed", "completed", "completed", "completed"]);
    expect(resultsIn(sim.requests[1])[0]).toMatch(/^Error: .{0,100}larger than mcp.max_message_size\.$/);

    sim.script(calling("hang"));
    socket.create({ input: "go", tools: [KIT] });
    await expect.poll(kit.calls).toHaveLength(5);
    socket.send({ type: "turnwire:cancel" });
    const { response, id } = await socket.finish();

    expect(response).toMatchObject({ status: "incomplete", incomplete_details: { reason: "cancelled" } });
    await expect.poll(kit.notes).toContainEqual(expect.objectContaining({ cancelled: "hang" }));
    expect((await bills()).map(({ status }) => status).sort()).toEqual(["cancelled", "completed"]);
    await socket.turn({ input: "never mind", previous_response_id: id });
    expect(resultsIn(sim.requests.at(-1))).toEqual(["Error: The call was cancelled."]);
  });
});

test("by default, a message may have 16 MB", async () => {
  const { ask } = await withKit();
  const { body } = await ask([calling("big", { bytes: 1e6 }), calling("big", { bytes: 17e6 })]);
  expect(statuses(body)).toEqual(["completed", "failed"]);
});

test("a reply in plain JSON is bounded too, and a long result is cut", async () => {
  const { ask, sim } = await withKit({
    http: { json: true },
    mcp: { max_message_size: "1MB", max_result_size: "1KB" },
  });
  await ask([calling("big", { bytes: 2e6 }), calling("big", { bytes: 5000 })]);
  expect(resultsIn(sim.requests[2])).toEqual([
    expect.stringMatching(/larger than mcp.max_message_size/),
    `${"x".repeat(1024)}\n[Cut: the result had 5000 bytes.]`,
  ]);
});

test("arguments that are not JSON, and a tool that does not exist, are errors for the model", async () => {
  const { ask, sim, kit } = await withKit();
  const { body } = await ask([{ toolCalls: [call("add", '{"a":'), call("invented")] }]);

  expect(resultsIn(sim.requests[1]).sort()).toEqual([
    expect.stringMatching(/not a JSON object/),
    expect.stringMatching(/may not be used/),
  ]);
  expect([itemOf(body, "function_call"), kit.calls()]).toEqual([undefined, []]);
});

test("when the client has left, a running call is cut after the drain, and no further round starts", async () => {
  const { connect, sim, kit, bills } = await withKit({ billing: { drain_timeout: "50ms" } });
  const socket = await connect();
  sim.script(calling("hang"));
  socket.create({ input: "go", tools: [KIT] });
  await expect.poll(kit.calls).toHaveLength(1);
  socket.ws.terminate();

  await expect.poll(kit.notes).toContainEqual(expect.objectContaining({ cancelled: "hang" }));
  await expect.poll(bills).toMatchObject([{ status: "cancelled" }]);
  expect(sim.requests).toHaveLength(1);
});

test("a gateway that stops cuts a running call, and bills its turn", async () => {
  const billed = [];
  const { ask, kit, gateway } = await withKit({ hooks: { onBill: (bill) => billed.push(bill) } });
  const reply = ask([calling("hang")]);
  await expect.poll(kit.calls).toHaveLength(1);
  await gateway.close();

  expect((await reply).body).toMatchObject({ status: "failed", error: { code: "shutting_down" } });
  expect(billed[0].calls).toMatchObject([{ kind: "model" }, { kind: "tool", error: "cancelled" }]);
});

test("a server that ignores signals, and its own child, outlive neither a closed gateway nor a killed one", async () => {
  async function expectEnded(start) {
    const kit = stdioServer("stubborn");
    const { get, stop } = await start({ servers: [{ name: "kit", ...kit.config }] });
    await get("/v1/tools");
    const pids = kit.notes().flatMap((note) => note.pids ?? []);
    expect(pids.map(isAlive)).toEqual([true, true]);
    await stop();
    await expect.poll(() => pids.map(isAlive)).toEqual([false, false]);
  }

  await Promise.all([
    expectEnded(async (mcp) => {
      const { get, gateway } = await startGateway({ mcp });
      return { get, stop: () => gateway.close() };
    }),
    expectEnded(async (mcp) => {
      const { url, child } = await serve({ mcp });
      return { get: clientOf(url).get, stop: () => child.kill("SIGKILL") };
    }),
  ]);
});
