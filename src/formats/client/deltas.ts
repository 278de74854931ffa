import { tokensInBytes } from "../../billing/estimate.ts";
import { type JsonObject, parseObject } from "../../support/json.ts";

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
  #shortest: Buffer | undefined;

  add(delta: Buffer): void {
    this.#count++;
    this.#bytes += delta.length;
    if (!this.#shortest || delta.length < this.#shortest.length) this.#shortest = delta;
  }

  /** Their text is their size less their envelopes, of which one is measured. */
  estimateTokens(tokensOf: (delta: JsonObject) => number): number {
    if (!this.#shortest) return 0;
    const beyondShortest = tokensInBytes(this.#bytes - this.#count * this.#shortest.length);
    return beyondShortest + this.#count * Math.max(1, tokensOf(parseObject(this.#shortest) ?? {}));
  }
}
