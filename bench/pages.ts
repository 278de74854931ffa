import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { chartOf } from "./chart.ts";
import type { Round } from "./figures.ts";
import { figuresTable, goalsTable, headlinesTable, rowsOf } from "./report.ts";

const [PAGE, CHART, README] = ["docs/performance.md", "docs/performance.svg", "README.md"];

/** Puts a whole run's figures in the docs, in place of the last run's. */
export function writePages(rounds: Round[], conditions: string): void {
  fill(PAGE, "targets", `${conditions}\n\n${goalsTable(rounds)}`);
  fill(PAGE, "figures", figuresTable(rounds));
  fill(README, "headlines", headlinesTable(rounds));
  writeFileSync(CHART, chartOf(rowsOf(rounds)));
  execFileSync("npx", ["biome", "format", "--write", PAGE, CHART, README], { stdio: "inherit" });
}

function fill(file: string, name: string, content: string): void {
  const block = new RegExp(`(<!-- bench:${name} -->).*?(<!-- /bench -->)`, "s");
  const text = readFileSync(file, "utf8");
  if (!block.test(text)) throw new Error(`${file} has no place marked <!-- bench:${name} -->.`);
  writeFileSync(
    file,
    text.replace(block, (_, start, end) => `${start}\n\n${content}\n\n${end}`),
  );
}
