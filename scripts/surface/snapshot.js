// The record of the public surface. Lines are added by `npm run generate`, and removed only by hand.
import { readFileSync } from "node:fs";
import { describeSurface } from "./describe.js";

export const SNAPSHOT = "test/package/surface.txt";

export const linesOf = (text) => text.split(/\r?\n/).filter(Boolean);

export function compare(recorded, offered) {
  const missingFrom = (lines, others) => [...new Set(lines)].filter((line) => !others.includes(line));
  return { removed: missingFrom(recorded, offered), added: missingFrom(offered, recorded) };
}

/** What has gone stays in the record, so that generating again cannot hide a removal. */
export function withAdditions(recorded, offered) {
  return `${[...new Set([...recorded, ...offered])].sort().join("\n")}\n`;
}

export async function generateSnapshot() {
  return [SNAPSHOT, withAdditions(linesOf(readFileSync(SNAPSHOT, "utf8")), await describeSurface())];
}
