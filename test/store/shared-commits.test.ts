import fc from "fast-check";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../dist/src/config/parse.js";
import { openDatabase } from "../../dist/src/store/open.js";
import { seeded } from "../support/fuzz.ts";
import { lastingStore } from "../support/harness.ts";

const add = (amount) => ({ sql: "UPDATE sums SET total = total + ?", parameters: [amount] });
const ENDINGS = {
  applied: [],
  refused: [{ sql: "UPDATE sums SET total = 0 WHERE id = 2", parameters: [], guard: true }],
  failed: [{ sql: "INSERT INTO sums (id, total) VALUES (1, 0)", parameters: [] }],
};

test("each of the writes that share a commit is applied once, or not at all", async () => {
  const { store } = parseConfig({ store: await lastingStore() });
  const database = await openDatabase(store, pino({ level: "silent" }));
  onTestFinished(() => database.close());
  await database.write([
    { sql: "CREATE TABLE sums (id INTEGER PRIMARY KEY, total BIGINT NOT NULL)", parameters: [] },
    { sql: "INSERT INTO sums (id, total) VALUES (1, 0)", parameters: [] },
  ]);
  const write = fc.record({
    amounts: fc.array(fc.integer({ min: 1, max: 1e6 }), { minLength: 1, maxLength: 3 }),
    ending: fc.constantFrom(...Object.keys(ENDINGS)),
  });

  let total = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(write, { maxLength: 8 }), async (writes) => {
      const outcomes = writes.map(({ amounts, ending }) =>
        database.write([...amounts.map(add), ...ENDINGS[ending]]).then(
          ({ applied }) => (applied ? "applied" : "refused"),
          () => "failed",
        ),
      );
      expect(await Promise.all(outcomes)).toEqual(writes.map(({ ending }) => ending));
      for (const { amounts, ending } of writes) {
        if (ending === "applied") total += amounts.reduce((sum, amount) => sum + amount);
      }
      expect(await database.queries().selectFrom("sums").select("total").execute()).toEqual([{ total }]);
    }),
    seeded(4, 100),
  );
});
