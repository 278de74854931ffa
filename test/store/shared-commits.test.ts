import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";
import { openDatabase } from "../../dist/src/store/open.js";
import { seeded } from "../support/fuzz.ts";
import { lastingStore, temporaryFolder } from "../support/harness.ts";

const add = (amount) => ({ sql: "UPDATE sums SET total = total + ?", parameters: [amount] });
const BRIEF = { brief: true, flush: false };
const ENDINGS = {
  applied: [],
  refused: [{ sql: "UPDATE sums SET total = 0 WHERE id = 2", parameters: [], guard: true }],
  failed: [{ sql: "INSERT INTO sums (id, total) VALUES (1, 0)", parameters: [] }],
};

async function openSums(store) {
  const database = await openDatabase(parseConfig({ store }).store, pino({ level: "silent" }));
  onTestFinished(() => database.close());
  await database.write([
    { sql: "CREATE TABLE sums (id INTEGER PRIMARY KEY, total BIGINT NOT NULL)", parameters: [] },
    { sql: "INSERT INTO sums (id, total) VALUES (1, 0)", parameters: [] },
  ]);
  return database;
}

test("each of the writes that share a commit is applied once, or not at all", async () => {
  const database = await openSums(await lastingStore());
  const write = fc.record({
    amounts: fc.array(fc.integer({ min: 1, max: 1e6 }), { minLength: 1, maxLength: 3 }),
    ending: fc.constantFrom(...Object.keys(ENDINGS)),
    options: fc.record({ brief: fc.constantFrom(true, true, true, false), flush: fc.boolean() }),
  });

  let total = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(write, { maxLength: 8 }), async (writes) => {
      const outcomes = writes.map(({ amounts, ending, options }) =>
        database.write([...amounts.map(add), ...ENDINGS[ending]], options).then(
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

test("a brief write waits for a locked file without holding the event loop", async () => {
  const file = join(temporaryFolder(), "sums.db");
  const database = await openSums({ url: `sqlite:${file}` });
  for (const amount of [1, 2]) await database.write([add(amount), add(amount)], BRIEF);
  const other = new Sqlite(file);
  onTestFinished(() => other.close());

  other.exec("BEGIN IMMEDIATE");
  const writes = [database.write([add(10), add(10)], BRIEF), database.write([add(100)], BRIEF)];
  // The lock ends only if the event loop comes round, and the writes fail if they wait for it there.
  await setImmediate();
  other.exec("COMMIT");
  expect(await Promise.all(writes)).toMatchObject([{ applied: true }, { applied: true }]);
  expect(other.prepare("SELECT total FROM sums").all()).toEqual([{ total: 126 }]);
});
