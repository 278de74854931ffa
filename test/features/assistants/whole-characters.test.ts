// Anthropic refuses a body that holds half of a surrogate pair, and would again with each later turn.
import { expect, test } from "vitest";
import { providerOf, simulator } from "../../support/harness.ts";
import { resultsIn, serverAnswering } from "../tools/servers.ts";
import { jsonProvider, readIn, setupAssistant, TOPIC } from "./support.ts";

/** As `JSON.stringify` writes one. */
const HALF = /\\ud[89a-f]/;
const roses = (count) => "🌹".repeat(count);

test("the pattern for half a character finds one, and no whole one", () => {
  expect([roses(1).slice(0, 1), roses(1)].map((text) => HALF.test(JSON.stringify(text)))).toEqual([
    true,
    false,
  ]);
});

test("the end of a conversation reaches the judge in whole characters", async () => {
  const { ask, sim } = await setupAssistant({ shields: { topic: TOPIC }, helper: { shields: ["topic"] } });
  const { body } = await ask(`${roses(3000)}!`);
  await ask("And in winter?", { previous_response_id: body.id });
  expect(sim.requests[2].prompt).toContain("🌹!\n\nuser: And in winter?");
  expect(readIn(sim.requests[2])).not.toMatch(HALF);
});

test("a long query and a long passage are cut between characters", async () => {
  const sim = await simulator();
  const service = await jsonProvider(() => ({ data: [{ filename: "a", content: `a${roses(5000)}` }] }));
  const { ask } = await setupAssistant({
    providers: { sim: providerOf(sim), service: service.provider },
    knowledge: { store: { type: "vector_store", provider: "service", vector_store_id: "vs_1" } },
    helper: { knowledge: ["store"] },
  });
  await ask(`b${roses(2000)}`);
  const sent = JSON.stringify([service.requests[0].body.query, sim.requests[0].context]);
  expect(sent).toMatch(/b🌹.*a🌹/);
  expect(sent).not.toMatch(HALF);
});

test("half a character in a tool's result is replaced", async () => {
  const url = await serverAnswering({ content: [{ type: "text", text: roses(2).slice(0, 3) }] });
  const { ask, sim } = await setupAssistant({
    mcp: { servers: [{ name: "wiki", url, approval: "allow" }] },
    helper: { mcp_servers: ["wiki"] },
  });
  sim.script({ toolCalls: [{ name: "wiki__search", arguments: {} }] });
  await ask("Roses?");
  expect(resultsIn(sim.requests[1])).toEqual(["🌹\ufffd"]);
});
