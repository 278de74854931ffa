import fc from "fast-check";
import { expect, test } from "vitest";
import { setup } from "../../support/harness.ts";
import { anthropic, ask, openai, PATHS } from "./support.ts";

const word = (maxLength) => fc.string({ unit: fc.constantFrom("a", "b", "😀"), minLength: 1, maxLength });

test("over a Responses provider, any text ends at its first stop sequence, however it is split", async () => {
  const { url, sim, post } = await setup();
  const cases = fc.tuple(
    fc.array(word(3), { minLength: 1, maxLength: 6 }),
    fc.array(word(4), { minLength: 1, maxLength: 3 }),
  );
  for (const [pieces, stop] of fc.sample(cases, { seed: 7, numRuns: 60 })) {
    const [expected] = pieces.join("").split(new RegExp(stop.join("|")));
    sim.script({ text: pieces }, { text: pieces });
    const { events } = await post(PATHS.chat, ask("chat", { stop, stream: true }));
    const deltas = events.map(({ choices }) => choices[0].delta.content ?? "");
    const whole = await openai(url).chat.completions.create(ask("chat", { stop }));
    expect([deltas.join(""), whole.choices[0].message.content]).toEqual([expected, expected]);
    expect(deltas.every((delta) => delta.isWellFormed())).toBe(true);
  }
});

test("a Messages client is told which sequence, gets no later call, and is billed for all that was written", async () => {
  const { url, sim, bills } = await setup();
  const usage = { input_tokens: 7, output_tokens: 30 };
  sim.script({ text: ["Act.\nObs", "ervation: made up"], toolCalls: [{ name: "f" }], usage });
  const stream = anthropic(url).messages.stream(ask("messages", { stop_sequences: ["\nObservation:"] }));
  expect(await stream.finalMessage()).toMatchObject({
    content: [{ text: "Act." }],
    stop_reason: "stop_sequence",
    stop_sequence: "\nObservation:",
  });
  expect(stream.response.headers.get("x-gateway-warnings")).toBe("stop=changed");
  expect(await bills()).toMatchObject([{ usage }]);
});

test("a provider that has the setting is sent it, and too many sequences are refused", async () => {
  const { post, sim } = await setup({ provider: { api: "messages" } });
  const { headers } = await post(PATHS.chat, ask("chat", { stop: "END" }));
  expect([sim.requests[0].body.stop_sequences, headers.get("x-gateway-warnings")]).toEqual([["END"], null]);
  expect((await post(PATHS.chat, ask("chat", { stop: Array(65).fill("x") }))).body.error.param).toBe("stop");
});
