import { hash } from "node:crypto";
import { expect, test } from "vitest";
import { expectOneResponse, textsOf } from "../../support/events.ts";
import { ENGINES, setupPool } from "../../support/harness.ts";
import { isLast } from "../../support/socket.ts";

const SEED = process.env.TURNWIRE_TEST_SEED ?? "1";
const [SESSIONS, LANES, TURNS] = [12, [undefined, "one", "two"], 60];
const ANSWER = ["an", "sw", "er"];

/** A number in [0, 1) that depends only on the seed and the name, so not on the order of events. */
const chance = (name) => Number.parseInt(hash("sha256", `${SEED} ${name}`).slice(0, 8), 16) / 2 ** 32;

const BEFORE_OUTPUT = [
  { close: "start" },
  { close: "created" },
  { error: { status: 429, code: "rate_limit_exceeded", retryAfterSeconds: 0 } },
  { error: { status: 429, code: "usage_limit_reached" } },
  { error: { status: 503 } },
  { error: { at: "created", code: "server_error" } },
  { error: { status: 400, code: "previous_response_not_found" } },
  { error: { status: 400, code: "websocket_connection_limit_reached" } },
];
const AFTER_OUTPUT = [{ close: 1 }, { close: "end" }, { error: { at: 2, code: "server_error" } }];

/** Providers that fail at random. One of the three is healthy for each prompt, and which one changes. */
function chaos() {
  const attempts = new Map();
  const cutShort = new Set();
  const wrongContexts = [];
  const expected = new Map();
  const responderOf = (index) => (request) => {
    const { prompt, context } = request;
    if (String(textsOf(context)) !== expected.get(prompt)) wrongContexts.push(prompt);
    attempts.set(prompt, (attempts.get(prompt) ?? 0) + 1);
    const attempt = `${prompt} ${attempts.get(prompt)}`;
    const pick = (faults) => faults[Math.floor(chance(`kind ${attempt}`) * faults.length)];
    const reply = { reasoning: "hm", text: [prompt, ...ANSWER] };
    const roll = Math.floor(chance(`healthy ${prompt}`) * 3) === index ? 1 : chance(attempt);
    if (roll < 0.003) return { ...reply, stall: "created" };
    if (roll < 0.25) return { ...reply, ...pick(BEFORE_OUTPUT) };
    if (roll >= 0.29) return reply;
    cutShort.add(prompt);
    return { ...reply, ...pick(AFTER_OUTPUT) };
  };
  return {
    sims: [0, 1, 2].map((index) => ({ respond: responderOf(index) })),
    expected,
    cutShort,
    wrongContexts,
  };
}

test.for(ENGINES)(
  "on %s, 2,160 chained turns outlive random faults",
  { timeout: 240_000 },
  async (engine) => {
    const { sims: options, expected, cutShort, wrongContexts } = chaos();
    const { sims, connect, bills } = await setupPool({
      engine,
      sims: options,
      strategy: "round_robin",
      provider: { idle_timeout: "4s", max_socket_age: "2s", encrypted_reasoning: true },
      routing: { breaker_failures: 3, breaker_cooldown: "50ms" },
    });
    const endings = [];

    async function converse(socket, stream_id, name) {
      let parent = { id: undefined, texts: [] };
      for (let count = 0; count < TURNS; count++) {
        const input = `${name}/${count}`;
        expected.set(input, String([...parent.texts, input]));
        const turn = await socket.turn({ input, stream_id, previous_response_id: parent.id });
        endings.push({ input, id: turn.id, type: turn.last.type });
        expectOneResponse(turn.events);
        expect(turn.response?.previous_response_id, JSON.stringify(turn.last)).toBe(parent.id ?? null);
        if (turn.last.type !== "response.completed") continue;
        expect(turn.text).toBe(input + ANSWER.join(""));
        parent = { id: turn.id, texts: [...parent.texts, input, turn.text] };
      }
    }

    const sockets = await Promise.all(Array.from({ length: SESSIONS }, () => connect()));
    await Promise.all(
      sockets.flatMap((socket, index) => LANES.map((lane) => converse(socket, lane, `${index}-${lane}`))),
    );

    const requests = sims.flatMap((sim) => sim.requests);
    expect(requests.length).toBeGreaterThan(endings.length * 1.1);
    expect(sockets.flatMap((socket) => socket.events.filter(isLast))).toHaveLength(
      SESSIONS * LANES.length * TURNS,
    );
    expect(wrongContexts).toEqual([]);
    expect(requests.filter((request) => request.outcome === "refused")).toEqual([]);
    const failed = endings.filter(({ type }) => type !== "response.completed");
    expect(new Set(failed.map(({ input }) => input))).toEqual(cutShort);
    expect(new Set(failed.map(({ type }) => type))).toEqual(new Set(["response.failed"]));

    const billed = await bills();
    const billOf = new Map(billed.map((bill) => [bill.response_id, bill]));
    const usageOf = new Map(
      requests.filter((r) => r.outcome === "completed").map((r) => [r.prompt, r.usage]),
    );
    expect(billed).toHaveLength(endings.length);
    for (const { input, id, type } of endings) {
      const usage = type === "response.completed" ? { ...usageOf.get(input), estimated: false } : {};
      expect(billOf.get(id)).toMatchObject({ status: type.replace("response.", ""), usage });
    }
  },
);
