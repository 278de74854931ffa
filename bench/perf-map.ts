import { readFileSync, writeFileSync } from "node:fs";

/** V8 places code at multiples of this. */
const ALIGNMENT = 32;

/**
 * Node lists each function that it compiles for `perf`, and never withdraws one whose memory it has used again.
 * `perf` then charges a sample to any of those at its address. This leaves only the latest in the file.
 */
export function dropReplacedCode(mapFile: string): void {
  const taken = new Set<number>();
  const latest = readFileSync(mapFile, "utf8")
    .trimEnd()
    .split("\n")
    .reverse()
    .filter((line) => {
      const [start = 0, size = 0] = line.split(" ", 2).map((hex) => Number.parseInt(hex, 16));
      const slots = Array.from(
        { length: Math.ceil(size / ALIGNMENT) },
        (_, at) => Math.floor(start / ALIGNMENT) + at,
      );
      if (slots.some((slot) => taken.has(slot))) return false;
      for (const slot of slots) taken.add(slot);
      return true;
    });
  writeFileSync(mapFile, `${latest.reverse().join("\n")}\n`);
}
