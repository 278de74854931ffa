// A provider's valid stream with one or two fields changed to odd values, read for each kind of client.
import fc from "fast-check";
import { expect, test } from "vitest";
import { EventStreamReader } from "../../../src/formats/bedrock/event-stream.ts";
import { framed, rawServer, startStream, WEATHER } from "../../providers/bridges/support.ts";
import { DRIVERS } from "../../support/every-driver.ts";
import { changed, oddChanges, seeded } from "../../support/fuzz.ts";
import { PRICE, setup } from "../../support/harness.ts";
import { ask, PATHS } from "../chat-and-messages/support.ts";
import { OWN_FAULT } from "./samples.ts";

const REPLY = { reasoning: "Hm.", text: "Look here.", toolCalls: [{ name: "weather" }] };
const RESPONSES = { model: "m", input: "hi", tools: [WEATHER] };
const CLIENTS = [
  ["/v1/responses", { ...RESPONSES, stream: true }],
  ["/v1/responses", RESPONSES],
  ...Object.entries(PATHS).map(([way, path]) => [path, ask(way, { stream: true })]),
];

/** The events in which the simulator gives `REPLY` in this API. */
async function sampleOf(api) {
  const { sim, post } = await setup({ provider: { api }, sim: { respond: () => REPLY } });
  await post("/v1/responses", { ...RESPONSES, stream: true });
  const [{ path, body }] = sim.requests;
  const url = new URL(api === "gemini" ? `${path.split("?")[0]}?alt=sse` : path, sim.url);
  const headers = { "content-type": "application/json", "anthropic-version": "2023-06-01" };
  const reply = await fetch(url, { method: "POST", headers, body: JSON.stringify(body) });
  const bytes = Buffer.from(await reply.arrayBuffer());
  if (api === "bedrock") return new EventStreamReader(1 << 20).push(bytes).map((event) => JSON.parse(event));
  return [...String(bytes).matchAll(/^data: (\{.*)$/gm)].map(([, data]) => JSON.parse(data));
}

test.each([...DRIVERS.map((api) => [api, false]), ["responses", true], ["chat", true]])(
  "a turn over %s (normalise: %s) ends, with one bill",
  async (api, normalise) => {
    const overSocket = api === "responses-ws";
    const sample = await sampleOf(overSocket ? "responses" : api);
    let events = sample;
    const raw = await rawServer((reply) => {
      const framable = events.filter((event) => api !== "bedrock" || Object.keys(event ?? {}).length > 0);
      startStream(api, reply).end(framed(api, api === "chat" ? [...framable, "[DONE]"] : framable));
    });
    const { post, bills } = await setup({
      sim: { respond: () => ({ raw: events.map((event) => JSON.stringify(event)), close: "end" }) },
      provider: { api, normalise, ...(!overSocket && { base_url: raw.url }) },
      prices: { "sim/*": PRICE },
      routing: { retries: 0 },
    });
    expect((await post(...CLIENTS[0])).events.at(-1).type).toBe("response.completed");

    let turns = 1;
    const property = fc.asyncProperty(
      fc.constantFrom(...CLIENTS),
      oddChanges(sample),
      async (client, changes) => {
        events = changed(sample, changes);
        turns++;
        expect((await post(...client)).text).not.toMatch(OWN_FAULT);
      },
    );
    await fc.assert(property, seeded(4, 25));
    expect(await bills()).toHaveLength(turns);
  },
);
