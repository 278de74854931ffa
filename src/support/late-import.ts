import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { gatewayError } from "./errors.ts";

/** Node reads a package's files side by side. */
const FILES_FOR_AN_IMPORT = 128;

/**
 * Throws a 503 if an `import()` could run out of file descriptors. Node remembers a failed import until the
 * process ends, so one that a request causes must not even be tried then.
 */
export function requireSpareFiles(): void {
  const opened: number[] = [];
  try {
    while (opened.length < FILES_FOR_AN_IMPORT) opened.push(openSync(devNull, "r"));
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    if (code !== "EMFILE" && code !== "ENFILE") return;
    throw gatewayError("overloaded", "The gateway has run out of file descriptors.", {
      cause,
      retryAfterMs: 1000,
    });
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/** Runs `load` on the first call that finds files to spare, and keeps its result. */
export function lateImport<Loaded>(load: () => Promise<Loaded>): () => Promise<Loaded> {
  let loading: Promise<Loaded> | undefined;
  return async () => {
    if (!loading) requireSpareFiles();
    loading ??= load();
    return loading;
  };
}
