import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";

const MAX_TRANSLATIONS = 1000;
const QUOTED_OR_PLACEHOLDER = /'[^']*'|"[^"]*"|\?/g;
const CHANGE = /^\s*(with\s+\w+\s+as\s*\(\s*)?(insert|update|delete)\b/i;
const QUERY = /^\s*(select|with)\b/i;

export interface PostgresSql {
  name: string;
  text: string;
  gives: "rows" | "count" | "nothing";
  /** It changes nothing, so it needs no turn at the lock. */
  readonly: boolean;
}

/** Turns the store's portable SQL into PostgreSQL's. */
export class Translator {
  readonly #known = new LRUCache<string, PostgresSql>({ max: MAX_TRANSLATIONS });

  translate(sql: string): PostgresSql {
    let translated = this.#known.get(sql);
    if (!translated) {
      translated = { name: `turnwire_${hash("sha256", sql).slice(0, 24)}`, ...translate(sql) };
      this.#known.set(sql, translated);
    }
    return translated;
  }
}

function translate(sql: string): Omit<PostgresSql, "name"> {
  let count = 0;
  const text = sql.replace(QUOTED_OR_PLACEHOLDER, (found) => (found === "?" ? `$${++count}` : found));
  if (QUERY.test(text) && !CHANGE.test(text)) return { text, gives: "rows", readonly: true };
  if (!CHANGE.test(text)) return { text: withByteOrder(text), gives: "nothing", readonly: false };
  if (/\breturning\b/i.test(text)) return { text, gives: "rows", readonly: false };
  // PostgreSQL tells a function how many rows a prepared statement changed in no other way.
  return { text: `${text} RETURNING 1`, gives: "count", readonly: false };
}

/** Text sorts as it does on SQLite, whatever the server's locale. */
function withByteOrder(definition: string): string {
  const isTable = /^\s*(create|alter) table\b/i.test(definition);
  return isTable ? definition.replace(/(?<=\w\s+)text\b/gi, 'TEXT COLLATE "C"') : definition;
}

/** PostgreSQL refuses a NUL or half a character, and a bill that it refused would stop the ledger. */
export function toParameter(value: unknown): string | null {
  if (value === null || value === undefined) return null;
  if (typeof value === "string") return value.toWellFormed().replaceAll("\0", "\ufffd");
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`;
  return String(typeof value === "boolean" ? Number(value) : value);
}

/** A number, or a bigint where a number would lose digits. */
export function parseNumber(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) || digits.includes(".") ? number : BigInt(digits);
}
