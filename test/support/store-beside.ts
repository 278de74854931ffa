import { pino } from "pino";
import { onTestFinished } from "vitest";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";
import { openDatabase } from "../../dist/src/store/open.js";

/** A connection beside the gateway's, as a command has. */
export async function openBeside(store) {
  const database = await openDatabase(parseConfig({ store }).store, pino({ level: "silent" }), {
    owner: false,
  });
  onTestFinished(() => database.close());
  return (sql) => database.write([{ sql, parameters: [] }]);
}

/** Makes every write to a table fail, and gives the function that mends it. */
export async function breakTable({ store }, table) {
  const run = await openBeside(store);
  await run(`ALTER TABLE ${table} RENAME TO away`);
  return () => run(`ALTER TABLE away RENAME TO ${table}`);
}
