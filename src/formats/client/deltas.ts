import { type JsonObject, parseObject } from "../../support/json.ts";
import { textBytes, tokensInBytes } from "../estimate.ts";

const [QUOTE, BACKSLASH] = [0x22, 0x5c];
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = [0x7b, 0x7d, 0x5b, 0x5d];

/** Whether the bytes are one object whose brackets and quotes all close, as those of a cut event do not. */
export function isWholeObject(bytes: Buffer): boolean {
  if (bytes[0] !== OPEN_BRACE) return false;
  let depth = 0;
  let inString = false;
  for (let position = 0; position < bytes.length; position++) {
    const byte = bytes[position];
    if (byte === QUOTE) inString = !inString;
    else if (inString) position += byte === BACKSLASH ? 1 : 0;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) {
      return position === bytes.length - 1;
    }
  }
  return false;
}

/** Sizes the output of deltas that are never parsed, for a bill whose provider reports no usage. */
export class DeltaTally {
  #count = 0;
  #bytes = 0;
  #last: Buffer | undefined;

  add(delta: Buffer): void {
    this.#count++;
    this.#bytes += delta.length;
    this.#last = delta;
  }

  /** Their text is their size less the envelope of the last one. `outputOf` finds the text in a delta. */
  estimateTokens(outputOf: (delta: JsonObject) => unknown): number {
    if (!this.#last) return 0;
    const envelope = this.#last.length - textBytes(outputOf(parseObject(this.#last) ?? {}));
    return Math.max(this.#count, tokensInBytes(this.#bytes - this.#count * envelope));
  }
}
