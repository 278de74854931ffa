import { LRUCache } from "lru-cache";
import type { ModelPrice, PricingConfig } from "../../config/sections/prices.ts";
import { matchesWildcard } from "../../support/wildcard.ts";
import type { Logger } from "../../telemetry/logger.ts";
import type { PricedTarget } from "../call.ts";
import { BUNDLED_RELEASE, BundledCatalogue } from "./bundled.ts";
import { completeFrom } from "./models-dev.ts";
import { listingsOf, listsOf, type PriceList, undated } from "./names.ts";
import { RefreshedCatalogue } from "./refreshed.ts";

const MAX_CACHED_NAMES = 10_000;
const MAX_NAME_LENGTH = 512;

export interface Listing {
  price: ModelPrice;
  /** Where the price came from, and under what name. */
  source: string;
  entry: string;
}

/** Finds a model's price: in `prices`, then in the refreshed catalogue, then in the bundled one. */
export class PriceLookup {
  readonly #exact = new Map<string, Listing>();
  readonly #patterns: [pattern: string, listing: Listing][] = [];
  readonly #listOfProvider: Map<string, string>;
  readonly #bundled = new BundledCatalogue();
  readonly #refreshed: RefreshedCatalogue | undefined;
  readonly #cache = new LRUCache<string, Listing | false>({ max: MAX_CACHED_NAMES });
  #cachedMinute = 0;

  constructor(prices: Record<string, ModelPrice>, config: PricingConfig, log: Logger) {
    for (const [entry, price] of Object.entries(prices)) {
      const listing = { price, source: "config", entry };
      if (entry.includes("*")) this.#patterns.push([entry.toLowerCase(), listing]);
      else this.#exact.set(entry.toLowerCase(), listing);
    }
    const literals = (pattern: string): number => pattern.replaceAll("*", "").length;
    this.#patterns.sort(([a], [b]) => literals(b) - literals(a));

    this.#listOfProvider = new Map(Object.entries(config.price_lists));
    this.#refreshed =
      config.catalogue && new RefreshedCatalogue(config.catalogue, log, () => this.#cache.clear());
    for (const [provider, type] of this.#listOfProvider) {
      if (config.catalogue || listsOf(type).every((list) => this.#bundled.has(list.bundled))) continue;
      log.warn(
        { provider, list: type },
        "billing.price_lists names a list that the bundled catalogue lacks.",
      );
    }
  }

  find(target: PricedTarget, servedModel = target.model): Listing | undefined {
    // Some list prices change on a date or by the time of day, always on the minute.
    const minute = Math.floor(Date.now() / 60_000);
    if (minute !== this.#cachedMinute && this.#cache.size > 0) this.#cache.clear();
    this.#cachedMinute = minute;

    const key = `${target.provider}\n${target.providerType}\n${target.model}\n${servedModel}`;
    let listing = this.#cache.get(key);
    if (listing === undefined) {
      const names = [target.model.toLowerCase(), servedModel.toLowerCase()];
      listing = this.#configured(target.provider, names) ?? this.#listed(target, names) ?? false;
      if (key.length <= 2 * MAX_NAME_LENGTH) this.#cache.set(key, listing);
    }
    return listing || undefined;
  }

  close(): void {
    this.#refreshed?.close();
  }

  #configured(provider: string, models: string[]): Listing | undefined {
    const names = [...models, ...models.map(undated)].map((model) => `${provider.toLowerCase()}/${model}`);
    for (const name of names) {
      const listing = this.#exact.get(name);
      if (listing) return listing;
    }
    return this.#patterns.find(([pattern]) => names.some((name) => matchesWildcard(pattern, name)))?.[1];
  }

  #listed({ provider, providerType }: PricedTarget, models: string[]): Listing | undefined {
    const type = this.#listOfProvider.get(provider) ?? providerType;
    // The name asked for may say more than the one served (`global.`, `:free`), except on Azure, where it
    // is a deployment's and may be anything.
    const names = providerType === "azure" ? models.toReversed() : models;
    for (const name of new Set(names.flatMap((model) => [model, undated(model)]))) {
      if (name.length > MAX_NAME_LENGTH) continue;
      for (const { list, model } of listingsOf(type, name)) {
        const listing = this.#inCatalogues(list, model);
        if (listing) return listing;
      }
    }
    return undefined;
  }

  #inCatalogues(list: PriceList, model: string): Listing | undefined {
    const now = new Date();
    const bundled = this.#bundled.find(list.bundled, model, now);
    // An alias or a dated name follows the refreshed price of the model that it stands for.
    for (const name of bundled ? [model, bundled.id.toLowerCase()] : [model]) {
      const fresh = this.#refreshed?.find(list.modelsDev, name);
      if (!fresh) continue;
      const price = bundled ? completeFrom(bundled.price, fresh) : fresh;
      return { price, source: `catalogue ${this.#refreshed?.date}`, entry: `${list.modelsDev}/${name}` };
    }
    const source = `bundled ${BUNDLED_RELEASE.date}`;
    return bundled && { price: bundled.price, source, entry: `${list.bundled}/${bundled.id}` };
  }
}
