/** One sift asks no more often than this, whatever it is given. */
const MOST_CHECKS = 64;

/**
 * The groups that `refuses` objects to. It is asked about all of them at once, and about halves only after a
 * refusal, so that material which passes costs one check.
 */
export async function findRefused<Group>(
  groups: readonly Group[],
  refuses: (groups: readonly Group[]) => Promise<boolean>,
): Promise<Set<Group>> {
  let checksLeft = MOST_CHECKS;
  async function search(suspects: readonly Group[]): Promise<readonly Group[]> {
    if (suspects.length === 0 || checksLeft-- <= 0) return suspects;
    if (!(await refuses(suspects))) return [];
    if (suspects.length === 1) return suspects;
    const half = Math.ceil(suspects.length / 2);
    const found = [...(await search(suspects.slice(0, half))), ...(await search(suspects.slice(half)))];
    // What is refused only as a whole is withheld as a whole.
    return found.length > 0 ? found : suspects;
  }
  return new Set(await search(groups));
}
