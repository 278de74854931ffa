import { setImmediate as nextTurnOfLoop } from "node:timers/promises";

const ROWS_A_SLICE = 250;

/** `rows.map`, with pauses in which running streams are served. */
export async function mapInSlices<Row, Result>(
  rows: readonly Row[],
  change: (row: Row) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const row of rows) {
    if (results.push(change(row)) % ROWS_A_SLICE === 0) await nextTurnOfLoop();
  }
  return results;
}
