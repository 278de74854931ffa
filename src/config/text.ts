import { readFileSync } from "node:fs";
import { bytesToText } from "../support/bytes-to-text.ts";
import { messageOf } from "../support/errors.ts";
import { ConfigError } from "./error.ts";

const READ_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "this is a folder, not a file",
  EACCES: "this user may not read the file",
};

/** A file that a person wrote, with no byte order mark and with `\n` between lines. */
export function readText(file: string): string {
  return decodeText(readBytes(file), file);
}

/** The same, for bytes that were read from `source` some other way. */
export function decodeText(bytes: Buffer, source: string): string {
  return decode(bytes, source).replace(/\r+\n|\r/g, "\n");
}

function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    const message = READ_FAULTS[code] ?? `the file cannot be read (${code})`;
    throw new ConfigError([{ location: file, path: [], message }]);
  }
}

function decode(bytes: Buffer, file: string): string {
  try {
    const text = bytesToText(bytes);
    // No setting holds a NUL. A key in UTF-16 with no mark would pass as UTF-8, and be wrong.
    if (text.includes("\0")) throw new Error("holds NUL characters");
    return text;
  } catch (error) {
    const message = `the file ${messageOf(error)}`;
    throw new ConfigError([{ location: file, path: [], message, suggestion: "Save it as UTF-8." }]);
  }
}
