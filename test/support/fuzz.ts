import fc from "fast-check";

/** `npm run fuzz` sets these. */
const { TURNWIRE_TEST_FUZZ_TIMES: times = 1, TURNWIRE_TEST_FUZZ_SEED: offset = 0 } = process.env;

/** Settings for fast-check: quick and always the same in `npm test`, long and varied in `npm run fuzz`. */
export function seeded(seed, numRuns) {
  return { seed: seed + Number(offset), numRuns: numRuns * Number(times) };
}

/** A value of each type, and those that break `String(x)`, `table[x]` or arithmetic. `undefined` removes. */
const ODD_VALUES = [
  ...[undefined, null, true, 0, -1, 1.5, 1e300, 2 ** 32, "", "x", "\0", "\ud800", "__proto__", "constructor"],
  ...[[], [null], [[]], ["x"], [{}], {}, { toString: null }, [{ toString: null }], { length: 2 ** 32 }],
  JSON.parse('{"__proto__":{"type":1}}'),
];

/** The path of every value inside `value`. */
export function pathsIn(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [
    [key],
    ...pathsIn(inner).map((path) => [key, ...path]),
  ]);
}

/** A copy of `sample` with each `[path, value]` put in. */
export function changed(sample, changes) {
  const copy = structuredClone(sample);
  for (const [path, value] of changes) {
    const parent = path.slice(0, -1).reduce((outer, key) => outer?.[key], copy);
    if (typeof parent === "object" && parent !== null) parent[path.at(-1)] = structuredClone(value);
  }
  return JSON.parse(JSON.stringify(copy));
}

/** Changes for `changed`. Few, so that the rest of the sample is right, and the odd value gets deep. */
export function oddChanges(sample) {
  const change = fc.tuple(fc.constantFrom(...pathsIn(sample)), fc.constantFrom(...ODD_VALUES));
  return fc.noBias(fc.array(change, { minLength: 1, maxLength: 2 }));
}
