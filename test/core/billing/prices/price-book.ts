import { pino } from "pino";
import { z } from "zod";
import { pricesSection, pricingKeys } from "../../../../src/core/billing/prices/config.ts";
import { createPriceBook } from "../../../../src/core/billing/prices/index.ts";

const log = pino({ level: "silent" });
const billingKeys = z.object(pricingKeys);

export const CALL = { kind: "model", provider: "p", providerType: "compatible", model: "m", charged: true };

export function priceBook(prices, billing = {}) {
  const config = { prices: pricesSection.parse(prices), billing: billingKeys.parse(billing) };
  return createPriceBook({ config, log });
}
