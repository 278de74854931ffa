import type { Bill } from "../client/index.ts";

export function count(value: number): string {
  return value.toLocaleString("en-US");
}

/** For a place with room for nine characters. */
export function shortCount(value: number): string {
  if (value < 10_000_000) return count(value);
  return value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 });
}

/** A turn costs a fraction of a cent, so small sums keep three figures where large ones keep cents. */
export function dollars(usd: number): string {
  const small = usd !== 0 && Math.abs(usd) < 0.1;
  const digits = small ? { maximumSignificantDigits: 3 } : { minimumFractionDigits: 2 };
  const text = usd.toLocaleString("en-US", { style: "currency", currency: "USD", ...digits });
  return text.replace(/\.\d$/, "$&0");
}

/** Empty for a caller who may not see costs. `places` lines the costs of a column up. */
export function costOf(bill: Bill, places?: number): string {
  const { cost_nano_usd: cost } = bill;
  if (cost === undefined) return "";
  if (cost === null) return "no price";
  const amount = places ? `$${(cost.total / 1e9).toFixed(places)}` : dollars(cost.total / 1e9);
  return isExact(bill) ? amount : `≈${amount}`;
}

export function isExact(bill: Bill): boolean {
  return !bill.usage.estimated && !bill.missing_rates?.length;
}

/** Empty if every unit of these bills had a rate. */
export function missingRatesOf(bills: Bill[]): string {
  const units = new Set(bills.flatMap((bill) => bill.missing_rates ?? []));
  return units.size > 0 ? `no rate for ${[...units].join(", ")}` : "";
}

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

export function moment(time: string): string {
  const style = {
    month: "short",
    day: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  } as const;
  return new Date(time).toLocaleString("en-US", style);
}
