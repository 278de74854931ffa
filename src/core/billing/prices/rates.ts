import type { Rates, Tariff } from "./config.ts";

export type RateKey = keyof Rates;

/** Changes a tariff's standard rates, and those of each long-context band. */
export function mapRates(tariff: Tariff, change: (rates: Rates) => Rates): Tariff {
  const { long_context = [], ...standard } = tariff;
  const bands = long_context.map(({ above, ...rates }) => ({ ...change(rates), above }));
  return { ...change(standard), long_context: bands };
}

/** Multiplies every rate of a tariff. */
export function scaleTariff(tariff: Tariff, factor: number): Tariff {
  return mapRates(tariff, (rates) => {
    const scaled = { ...rates };
    for (const key of Object.keys(rates) as RateKey[]) {
      const rate = rates[key];
      if (rate !== undefined) scaled[key] = toNineDecimals(rate * factor);
    }
    return scaled;
  });
}

export function toNineDecimals(rate: number): number {
  return Number(rate.toFixed(9));
}
