import { getBOMEncoding, TextDecoder } from "@exodus/bytes/encoding.js";
import { gatewayError, messageOf } from "./errors.ts";

const CHARSET = /;\s*charset\s*=\s*"?([^";\s]+)/i;

/**
 * Decodes by the charset that `mediaType` declares, else by the byte order mark, else as UTF-8. It never
 * guesses: the error's message gives the cause as a predicate, such as "is not valid UTF-8".
 * The decoder is a library's because Node 20's own reads Windows-1252 as Latin-1.
 */
export function bytesToText(bytes: Uint8Array, mediaType = ""): string {
  const declared = CHARSET.exec(mediaType)?.[1]?.toLowerCase();
  const marked = getBOMEncoding(bytes);
  // The label "utf-16" leaves the byte order to the mark (RFC 2781).
  const charset = (declared === "utf-16" && marked) || declared || marked || "utf-8";
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch (cause) {
    const name = charset.slice(0, 40).toUpperCase();
    throw new Error(cause instanceof RangeError ? `has the unknown charset ${name}` : `is not valid ${name}`);
  }
}

/** `bytesToText` for a file. Its error is a 400 that names the file and says how to mend it. */
export function fileToText(
  bytes: Uint8Array,
  { name, mediaType, param }: { name?: string; mediaType?: string; param?: string },
): string {
  try {
    return bytesToText(bytes, mediaType);
  } catch (error) {
    const file = name ? `The file '${name.slice(0, 500)}'` : "The file";
    throw gatewayError("invalid_request", `${file} ${messageOf(error)}. Save it as UTF-8.`, { param });
  }
}
