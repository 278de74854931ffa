import type { Bill } from "../../../protocol/bill.ts";

export function billLine({
  provider,
  model,
  usage,
  cost_nano_usd: cost,
  missing_rates: missing,
}: Bill): string {
  const input = `${usage.input_tokens} in${usage.cached_tokens ? ` (${usage.cached_tokens} cached)` : ""}`;
  const reasoning = usage.reasoning_tokens ? ` (${usage.reasoning_tokens} reasoning)` : "";
  const tokens = `${input}, ${usage.output_tokens} out${reasoning}${usage.estimated ? ", estimated" : ""}`;
  const gaps = missing ? `, not exact: no rate for ${missing.join(", ")}` : "";
  return `[${provider}/${model} · tokens: ${tokens} · ${cost ? dollars(cost.total) + gaps : "no price is set"}]`;
}

/** Exact, with no zeros past the cents. */
function dollars(nanoUsd: number): string {
  const digits = String(nanoUsd).padStart(10, "0");
  return `$${digits.slice(0, -9)}.${digits.slice(-9).replace(/0{1,7}$/, "")}`;
}
