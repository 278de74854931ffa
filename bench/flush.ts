// What it costs to flush each bill before its client sees it. docs/performance.md has the method.
import { closeSync, fdatasyncSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { format, median } from "./figures.ts";
import { compareStores } from "./store-comparison.ts";

const PROBES = 200;
const PAGE = Buffer.alloc(4096);

const { values } = parseArgs({
  options: { folder: { type: "string", default: tmpdir() }, rounds: { type: "string", default: "5" } },
});
if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error("Usage: [--folder ON_THE_DISK] [--rounds N]");

const url = "sqlite:./turnwire.db";
const report = await compareStores(
  { title: "Flushes skipped", url, preload: "programs/skip-flushes.js" },
  { title: "Flushed", url },
  { folder: values.folder, rounds: Number(values.rounds) },
);
console.log(`${report}\n\nThis disk appends and flushes a page in ${format(flushTime(values.folder))} ms.`);

function flushTime(parent: string): number {
  const folder = mkdtempSync(join(parent, "turnwire-bench-"));
  const file = openSync(join(folder, "probe"), "w");
  try {
    const times = Array.from({ length: PROBES }, () => {
      const startedAt = performance.now();
      writeSync(file, PAGE);
      fdatasyncSync(file);
      return performance.now() - startedAt;
    });
    return median(times);
  } finally {
    closeSync(file);
    rmSync(folder, { recursive: true });
  }
}
