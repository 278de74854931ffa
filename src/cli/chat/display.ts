import { stripVTControlCharacters } from "node:util";
import type { Bill } from "../../../protocol/bill.ts";

/** Control characters but tab and newline, and the marks that reorder what a line shows. */
const UNPRINTABLE = /[^\P{Cc}\t\n]|[\u202A-\u202E\u2066-\u2069]/gu;

/**
 * Text from a model or a server must not drive the terminal. Of a sequence that is split between two
 * deltas the harmless rest shows, without its escape character.
 */
export function printable(text: string): string {
  return stripVTControlCharacters(text).replace(UNPRINTABLE, "");
}

export function billLine({ provider, model, usage, cost_nano_usd: cost }: Bill): string {
  const input = `${usage.input_tokens} in${usage.cached_tokens ? ` (${usage.cached_tokens} cached)` : ""}`;
  const reasoning = usage.reasoning_tokens ? ` (${usage.reasoning_tokens} reasoning)` : "";
  const tokens = `${input}, ${usage.output_tokens} out${reasoning}${usage.estimated ? ", estimated" : ""}`;
  return `[${provider}/${model} · tokens: ${tokens} · ${cost ? dollars(cost.total) : "no price is set"}]`;
}

/** Exact, with no zeros past the cents. */
function dollars(nanoUsd: number): string {
  const digits = String(nanoUsd).padStart(10, "0");
  return `$${digits.slice(0, -9)}.${digits.slice(-9).replace(/0{1,7}$/, "")}`;
}
