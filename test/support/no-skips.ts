/** A reporter for CI, which provides all that any test needs: a test that is skipped there runs nowhere. */
export const noSkips = {
  onTestRunEnd(files) {
    const skipped = files.flatMap((file) => [...file.children.allTests("skipped")]);
    for (const { fullName } of skipped) console.error(`No test may be skipped in CI: ${fullName}`);
    if (skipped.length > 0) process.exitCode = 1;
  },
};
