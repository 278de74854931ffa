import fc from "fast-check";
import { msgpack } from "turnwire/client/msgpack";
import { expect, test } from "vitest";
import { ENGINES } from "../../support/engines.ts";
import { MODEL, said, setUp } from "./set-up.ts";

const LANES = ["a", "b", "c"];
const TURNS = 2;
/** Long enough for cuts to fall inside the client's frames, and inside characters. */
const PADDING = "é🌍".repeat(60);

const cut = fc.oneof(
  fc.record({ up: fc.integer({ min: 1, max: 2500 }) }),
  fc.record({ down: fc.integer({ min: 1, max: 1000 }) }),
  fc.record({ down: fc.integer({ min: 1, max: 25_000 }) }),
);

/** What each conversation sees, without the ids and times that differ from run to run. */
function converse(client) {
  return Promise.all(
    LANES.map(async (lane) => {
      const chat = client.conversation({ model: MODEL });
      const seen = [];
      for (let turn = 0; turn < TURNS; turn++) {
        for await (const { type, sequence_number, delta, bill } of chat
          .send(`${lane}${turn}${PADDING}`)
          .events()) {
          seen.push([type, sequence_number, delta, bill?.status]);
        }
      }
      return { seen, said: said(chat.items) };
    }),
  );
}

test.for([
  ["JSON", ENGINES[0], undefined, 1],
  ["JSON", "node", undefined, 2],
  ["MessagePack", ENGINES[0], msgpack, 3],
  ["MessagePack", "node", msgpack, 4],
])(
  "a %s link to %s that is cut at any bytes gives the uncut stream",
  { timeout: 180_000 },
  async ([, engine, encoding, seed]) => {
    const respond = ({ prompt }) => ({
      text: [..."0123456789"].map((n) => `${prompt.slice(0, 2)}🌍${n}`),
      delayMs: 1,
    });
    const { open, proxy, simulator, bills } = await setUp({ engine }, { respond });
    const uncut = await converse(open({ encoding }));
    const each = LANES.length * TURNS;
    let runs = 1;

    // A client with no session reports a gateway that is not there after four tries, so not all may be cut.
    const cuts = fc
      .array(cut, { minLength: 1, maxLength: 6 })
      .filter((list) => list.length < 4 || list.slice(0, 4).some(({ up, down }) => (up ?? down) > 600));
    await fc.assert(
      fc.asyncProperty(cuts, async (list) => {
        proxy.cuts = [...list];
        const client = open({ encoding, transport: "websocket" });
        expect(await converse(client)).toEqual(uncut);
        client.close();
        runs++;
        expect(simulator.requests.length).toBe(runs * each);
        await expect.poll(() => bills.length).toBe(runs * each);
      }),
      { seed, numRuns: 15, endOnFailure: true },
    );
    expect(proxy.cutsMade).toBeGreaterThan(15);
  },
);
