import { randomInt } from "node:crypto";
import { type JsonObject, parseObject } from "../../../support/json.ts";

const LITERAL = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MAX_STAND_INS = 999_999;

/** How Python writes a float. */
export function pythonFloat(value: number): string {
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-4 && size < 1e16)) return rustFloat(value);
  return value.toExponential().replace(/e([+-])(\d)$/, "e$10$2");
}

/** How Harmony, which is written in Rust, does. */
export function rustFloat(value: number): string {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-5 || size >= 1e16)) return value.toExponential().replace("+", "");
  return Number.isInteger(value) ? `${Object.is(value, -0) ? "-0" : value}.0` : String(value);
}

/**
 * Carries through a template what JavaScript's JSON loses and a model is shown: `1.0` is not `1`, an integer
 * may have any length, and keys such as "2" keep their place. Each gets a stand-in of its own type.
 */
export class Literals {
  readonly #mark = String(randomInt(1e6, 1e7));
  readonly #spellings: string[] = [];
  readonly #writeFloat: (value: number) => string;

  constructor(writeFloat: (value: number) => string) {
    this.#writeFloat = writeFloat;
  }

  /** `json` must be a valid JSON object. */
  parse(json: string): JsonObject {
    return parseObject(json.trim().replace(LITERAL, (literal) => this.#standIn(literal))) ?? {};
  }

  restore(text: string): string {
    const standIns = new RegExp(`${this.#mark}(?:~|\\.(\\d{6})1)`, "g");
    return text.replace(standIns, (found, index) => (index ? (this.#spellings[Number(index)] ?? found) : ""));
  }

  #standIn(literal: string): string {
    // Values are marked like keys, so that a name in `required` still finds its property.
    if (literal.startsWith('"'))
      return /^"\d+"$/.test(literal) ? `"${this.#mark}~${literal.slice(1)}` : literal;
    const value = Number(literal);
    const spelling = /[.e]/i.test(literal) ? this.#writeFloat(value) : literal;
    if (spelling === String(value) || this.#spellings.length > MAX_STAND_INS) return literal;
    return `${this.#mark}.${String(this.#spellings.push(spelling) - 1).padStart(6, "0")}1`;
  }
}
