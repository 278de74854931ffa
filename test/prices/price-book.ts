import { pino } from "pino";
import { z } from "zod";
import { createPriceBook } from "../../src/billing/prices/index.ts";
import { pricesSection, pricingKeys } from "../../src/config/sections/prices.ts";

const log = pino({ level: "silent" });
const billingKeys = z.object(pricingKeys);

export const CALL = { kind: "model", provider: "p", providerType: "compatible", model: "m", charged: true };

export function priceBook(prices, billing = {}) {
  const config = { prices: pricesSection.parse(prices), billing: billingKeys.parse(billing) };
  return createPriceBook({ config, log });
}
