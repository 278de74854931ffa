import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

interface Library {
  query(document: unknown, path: string): unknown[];
}

/** The library is slow to load, and the config's checks are synchronous, so it is required on first use. */
export function compileJsonPath(path: string): (document: object) => unknown[] {
  const { query } = require("jsonpath-rfc9535") as Library;
  query({}, path);
  return (document) => query(document, path);
}

export function isJsonPath(text: string): boolean {
  try {
    compileJsonPath(text);
    return true;
  } catch {
    return false;
  }
}
