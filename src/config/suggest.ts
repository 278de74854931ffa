const MAX_LISTED = 24;

/** "Did you mean …?" if one of `known` is close to `given`, and else the choices. It never repeats `given`. */
export function suggest(given: unknown, known: readonly string[]): string | undefined {
  const match = typeof given === "string" ? closest(given, known) : undefined;
  if (match !== undefined) return `Did you mean "${match}"?`;
  if (known.length === 0) return undefined;
  return `Use one of: ${known.slice(0, MAX_LISTED).join(", ")}${known.length > MAX_LISTED ? ", …" : "."}`;
}

function closest(given: string, known: readonly string[]): string | undefined {
  const wanted = plain(given);
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(wanted.length / 3)) + 1;
  for (const candidate of known) {
    const name = plain(candidate);
    if (Math.abs(name.length - wanted.length) >= bestDistance) continue;
    const distance = editDistance(wanted, name);
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  if (best !== undefined || wanted.length < 3) return best;
  // `url` for `base_url`, or `logging` for `log`.
  const related = known.filter((name) => plain(name).endsWith(wanted) || wanted.startsWith(plain(name)));
  return related.length === 1 ? related[0] : undefined;
}

/** `apiKey`, `api-key` and `API_KEY` all stand for `api_key`. */
function plain(name: string): string {
  return name.toLowerCase().replace(/[-_\s]/g, "");
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const width = b.length + 1;
  const table: number[] = [];
  const at = (i: number, j: number): number => table[i * width + j] ?? 0;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      if (i === 0 || j === 0) {
        table.push(i + j);
        continue;
      }
      const replaced = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      table.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, swapped ? at(i - 2, j - 2) + 1 : replaced));
    }
  }
  return at(a.length, b.length);
}
