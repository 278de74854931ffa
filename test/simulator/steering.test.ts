import { expect, test } from "vitest";
import { connect, simulate, textOf } from "./client.ts";

const output = { type: "function_call_output", call_id: "a", output: "ok" };

async function begin(reply, steering = true) {
  const sim = await simulate({ steering });
  let release = () => {};
  const until = new Promise((resolve) => {
    release = resolve;
  });
  sim.script({ hold: reply.stall ? undefined : { at: "end", until }, ...reply });
  const client = await connect(sim);
  client.create({ input: "first", instructions: "be brief" });
  const [{ response }] = await client.read("response.output_item.added");
  return { sim, client, id: response.id, release };
}

test("a steer ends its response and starts a successor with the same settings", async () => {
  const { sim, client, id } = await begin({ text: "a b c", stall: 1 });
  client.send({ type: "response.steer", previous_response_id: id, input: "second" });
  const events = await client.read();
  expect(events.map(({ type }) => type)).toContain("response.steer.accepted");
  expect(events.at(-1).response.incomplete_details).toEqual({ reason: "steered" });
  expect(textOf(events.at(-1).response)).toBe("a");

  const successor = (await client.read()).at(-1).response;
  expect(successor).toMatchObject({ previous_response_id: id, instructions: "be brief" });
  expect(textOf(successor)).toBe("You said: second");
  expect(sim.clientEvents).toMatchObject([{ socket: 1, event: { type: "response.steer" } }]);
});

test("a steer waits for owed tool outputs, and then goes before them", async () => {
  const { sim, client, id, release } = await begin({ toolCalls: [{ name: "f", callId: "a" }] });
  client.send({ type: "response.steer", previous_response_id: id, input: "second" });
  await client.read("response.steer.accepted");
  release();
  expect((await client.read("response.steer.pending")).slice(-2)).toMatchObject([
    { type: "response.completed" },
    { required_input: [{ type: "function_call_output", call_id: "a", name: "f" }] },
  ]);
  await client.turn({ previous_response_id: id, input: [output] });
  expect(sim.requests[1].context.slice(2)).toMatchObject([{ content: "second" }, output]);
});

test("an injected tool output joins the history", async () => {
  const { sim, client, id, release } = await begin({ toolCalls: [{ name: "f", callId: "a" }] });
  client.send({ type: "response.inject", response_id: id, input: [output] });
  await client.read("response.inject.created");
  release();
  await client.read();
  await client.turn({ previous_response_id: id, input: "next" });
  expect(sim.requests[1].context[2]).toEqual(output);
});

test("an interrupted response can be continued", async () => {
  const { client, id } = await begin({ text: "a b", stall: 1 });
  client.send({ type: "response.interrupt", response_id: id, mode: "discard_partial_items" });
  expect((await client.read()).at(-1).response.incomplete_details).toEqual({ reason: "interrupted" });
  expect((await client.turn({ previous_response_id: id, input: "b" })).status).toBe("completed");
});

test.each([
  ["steering_not_supported", false, {}],
  ["response_not_found", true, { previous_response_id: "resp_other" }],
  ["invalid_input", true, { input: [] }],
  ["invalid_input", true, { stream_id: "a" }],
])("a steer fails with %s", async (code, steering, fields) => {
  const { client, id } = await begin({ text: "a b", stall: 1 }, steering);
  client.send({ type: "response.steer", previous_response_id: id, input: "x", ...fields });
  expect((await client.read("response.steer.failed")).at(-1).error.code).toBe(code);
});
