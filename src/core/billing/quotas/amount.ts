import { formatUsd } from "../money.ts";

export const QUOTA_UNITS = ["usd", "tokens", "turns"] as const;
export type QuotaUnit = (typeof QUOTA_UNITS)[number];

/** An amount of nano-USD, tokens or turns. Null is no limit at all. */
export type Limit = bigint | null;

/** A billion dollars, which leaves sums of amounts room in 64 bits. */
const LARGEST = 10n ** 18n;

/** What an amount of `unit` must look like, for the message that refuses one. */
export function expectedAmount(unit: QuotaUnit): string {
  return unit === "usd"
    ? "expected an amount of USD such as 5 or 0.25, with at most 9 decimals and at most a billion"
    : `expected a whole number of ${unit}`;
}

/** Reads an amount as people write it, exactly. Undefined if it is not one. */
export function parseAmount(value: string | number, unit: QuotaUnit): bigint | undefined {
  const decimals = unit === "usd" ? 9 : 0;
  // JavaScript prints the smallest numbers with an exponent.
  const tiny = typeof value === "number" && Math.abs(value) < 1e-6 && Number(value.toFixed(9)) === value;
  const text = tiny ? value.toFixed(9) : String(value).trim();
  const [, sign, whole, fraction = ""] = /^(-?)(\d{1,19})(?:\.(\d{1,30}))?$/.exec(text) ?? [];
  const digits = fraction.replace(/0+$/, "");
  if (whole === undefined || digits.length > decimals) return undefined;
  const amount = BigInt(whole + digits.padEnd(decimals, "0"));
  if (amount > LARGEST) return undefined;
  return sign ? -amount : amount;
}

/** An amount that is not negative, or the word `unlimited`. */
export function parseLimit(value: string | number, unit: QuotaUnit): Limit | undefined {
  if (String(value).trim().toLowerCase() === "unlimited") return null;
  const amount = parseAmount(value, unit);
  return amount !== undefined && amount >= 0n ? amount : undefined;
}

/** An amount as the API gives it: money as a decimal string of USD, and counts as numbers. */
export function showAmount(amount: Limit, unit: QuotaUnit): string | number | null {
  if (amount === null) return null;
  return unit === "usd" ? formatUsd(amount) : Number(amount);
}
