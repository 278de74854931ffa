import { once } from "node:events";
import { request } from "node:https";
import { expect } from "vitest";
import { gate } from "../support/harness.ts";
import { connect } from "../support/socket.ts";

export async function send(url, { body, ...options }) {
  const sent = request(url, { method: body ? "POST" : "GET", agent: false, ...options });
  const [reply] = await once(sent.end(body && JSON.stringify(body)), "response");
  return reply.setEncoding("utf8");
}

// In both, the provider waits in mid-answer until its first word has arrived. Whatever buffers would hang.

export async function expectLiveSocket(sim, url, options) {
  const { until, open } = gate();
  sim.script({ text: "one two three", hold: { at: 1, until } });
  const socket = await connect(`${url.replace("http", "ws")}/v1/responses`, options);
  socket.create({ input: "a" });
  await socket.until("response.output_text.delta");
  open();
  const { id, last } = await socket.finish();
  expect(last.response.output[0].content[0].text).toBe("one two three");
  expect((await socket.turn({ input: "b", previous_response_id: id })).last.type).toBe("response.completed");
}

export async function expectLiveStream(sim, url, options) {
  const { until, open } = gate();
  sim.script({ text: "one two three", hold: { at: 1, until } });
  const body = { model: "m", input: "a", stream: true };
  let text = "";
  for await (const chunk of await send(`${url}/v1/responses`, { ...options, body })) {
    text += chunk;
    if (text.includes("response.output_text.delta")) open();
  }
  expect(text).toMatch(/response\.completed.*one two three/);
}
