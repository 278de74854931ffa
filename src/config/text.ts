import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { ConfigError } from "./error.ts";

const READ_FAULTS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "this is a folder, not a file",
  EACCES: "this user may not read the file",
};

/** A file that a person wrote, as UTF-8 or UTF-16, with no byte order mark and with `\n` between lines. */
export function readText(file: string): string {
  return decodeText(readBytes(file), file);
}

/** The same, for bytes that were read from `source` some other way. */
export function decodeText(bytes: Buffer, source: string): string {
  return decode(bytes, source)
    .replace(/^\uFEFF/, "")
    .replace(/\r+\n|\r/g, "\n");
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
  // Windows PowerShell's `>` writes UTF-16. With no mark, half of the first character is zero.
  if (bytes.length % 2 === 0) {
    if (bytes[0] === 0xff || bytes[1] === 0) return bytes.toString("utf16le");
    if (bytes[0] === 0xfe || bytes[0] === 0) return bytes.swap16().toString("utf16le");
  }
  const text = bytes.toString();
  if (isUtf8(bytes)) return text;
  const line = text.slice(0, text.indexOf("\uFFFD")).split("\n").length;
  throw new ConfigError([
    {
      location: `${file}:${line}`,
      path: [],
      message: "this is not UTF-8",
      suggestion: "Save the file as UTF-8.",
    },
  ]);
}
