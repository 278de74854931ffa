/** Runs `writes` in a native cork. An exception must not pass through uWS, so it is thrown afterwards. */
export function corked(target: { cork(writes: () => void): void }, writes: () => void): void {
  let failure: { error: unknown } | undefined;
  target.cork(() => {
    try {
      writes();
    } catch (error) {
      failure = { error };
    }
  });
  if (failure) throw failure.error;
}
