/**
 * `{ ...base, ...more }`, for code that runs in every turn. When a literal starts with a spread and then
 * adds a key, Node 20 gives each result a hidden class of its own: it costs nine times as much to make,
 * and slows whatever reads it. Not for parsed JSON, whose `__proto__` key this would obey.
 */
export function extend<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
