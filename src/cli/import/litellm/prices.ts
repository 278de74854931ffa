import type { Rates } from "../../../core/billing/prices/config.ts";
import type { JsonObject } from "../../../support/json.ts";
import type { Setting } from "../setting.ts";

/** LiteLLM's costs of one token. Of two names for one rate, the first wins. */
const RATES = new Map<string, keyof Rates>([
  ["input_cost_per_token", "input"],
  ["output_cost_per_token", "output"],
  ["cache_read_input_token_cost", "cached_input"],
  ["input_cost_per_token_cache_hit", "cached_input"],
  ["cache_creation_input_token_cost", "cache_write"],
  ["cache_creation_input_token_cost_above_1hr", "cache_write_1h"],
  ["input_cost_per_audio_token", "audio_input"],
  ["cache_read_input_audio_token_cost", "cached_audio_input"],
  ["output_cost_per_audio_token", "audio_output"],
  ["input_cost_per_image_token", "image_input"],
  ["cache_read_input_image_token_cost", "cached_image_input"],
  ["output_cost_per_image_token", "image_output"],
  ["output_cost_per_reasoning_token", "reasoning"],
]);
/** A cost's name may end in a threshold, a service tier, or both: `_above_200k_tokens_priority`. */
const COST_NAME = /^(.+?)(?:_above_(\d+)k_tokens)?(?:_(flex|priority|balanced|ultrafast))?$/;
const REGIONS = {
  us: "regional_processing_uplift_multiplier_us",
  eu: "regional_processing_uplift_multiplier_eu",
};

/** One set of rates: the standard ones, or those of a service tier, a long context, or both. */
interface RateSet {
  tier: string | undefined;
  above: number | undefined;
  rates: Partial<Rates>;
}

/** Reads the costs of one deployment as an entry of `prices`. */
export class Costs {
  readonly #setting: (key: string) => Setting;
  readonly #taken: Setting[] = [];
  readonly #sets: RateSet[] = [];

  /** `keys` are all that the deployment has, under `litellm_params` or `model_info`. */
  constructor(keys: string[], setting: (key: string) => Setting) {
    this.#setting = setting;
    this.#readTieredPricing();
    const names = [...new Set(keys)].map((key) => COST_NAME.exec(key) ?? []);
    for (const [cost, rate] of RATES) {
      for (const [key = "", , thousands, tier] of names.filter(([, base]) => base === cost)) {
        this.#readRate(
          setting(key),
          rate,
          tier,
          thousands === undefined ? undefined : Number(thousands) * 1000,
        );
      }
    }
  }

  /** Undefined if the deployment has no costs, or too few to make a price. */
  price(mode: unknown): JsonObject | undefined {
    const fees = this.#fees(mode);
    const regions = this.#numbers(REGIONS);
    const own = this.#sets.find(({ tier, above }) => tier === undefined && above === undefined)?.rates ?? {};
    const isPricedByImage = fees.image !== undefined && Object.keys(own).length === 0;
    const input = own.input ?? (isPricedByImage ? 0 : undefined);
    const output =
      own.output ??
      own.image_output ??
      own.audio_output ??
      (isPricedByImage || mode === "embedding" ? 0 : undefined);
    if (input === undefined || output === undefined)
      return this.leave("a price needs both an input and an output rate");

    const standard = { ...own, input, output };
    const tierNames = new Set(this.#sets.flatMap(({ tier }) => tier ?? []));
    const tiers = [...tierNames].map((tier) => [tier, this.#tariff(tier, standard)]);
    return {
      ...this.#tariff(undefined, standard),
      ...(tiers.length > 0 && { service_tiers: Object.fromEntries(tiers) }),
      ...(Object.keys(fees).length > 0 && { fees }),
      ...(Object.keys(regions).length > 0 && { regions }),
    };
  }

  /** Lists every cost that was read as left behind. */
  leave(reason: string): undefined {
    for (const setting of this.#taken) setting.leave(reason);
    return undefined;
  }

  /** In LiteLLM a tier or a band without an input or an output cost has that of the rates below it. */
  #tariff(tier: string | undefined, { input, output }: Rates): JsonObject {
    const sets = this.#sets.filter((set) => set.tier === tier);
    const base = { input, output, ...sets.find(({ above }) => above === undefined)?.rates };
    const bands = sets
      .filter(({ above }) => above !== undefined)
      .sort((a, b) => Number(a.above) - Number(b.above));
    let below = base;
    const long_context = bands.map(({ above, rates }) => {
      below = { input: below.input, output: below.output, ...rates };
      return { above, ...below };
    });
    return { ...base, ...(bands.length > 0 && { long_context }) };
  }

  /** `tiered_pricing` lists costs by `range` of input tokens. */
  #readTieredPricing(): void {
    for (const band of this.#setting("tiered_pricing").children()) {
      const [from, to] = band.at("range").children();
      const above = from && this.#number(from);
      if (above === undefined) continue;
      to?.take();
      for (const [cost, rate] of RATES) this.#readRate(band.at(cost), rate, undefined, above || undefined);
    }
  }

  #readRate(setting: Setting, rate: keyof Rates, tier: string | undefined, above: number | undefined): void {
    const perToken = this.#number(setting);
    if (perToken === undefined) return;
    const known = this.#sets.find((set) => set.tier === tier && set.above === above);
    const set = known ?? { tier, above, rates: {} };
    if (!known) this.#sets.push(set);
    // Without the noise that multiplying a double leaves in its last digits.
    const perMillion = Number((perToken * 1e6).toPrecision(12));
    set.rates[rate] ??= perMillion;
    if (set.rates[rate] !== perMillion) setting.leave("another cost of this model gives the same rate");
  }

  #fees(mode: unknown): Record<string, number> {
    // A chat model's `output_cost_per_image` only restates what the tokens of an image cost.
    const drawsOnly = mode === undefined || mode === "image_generation";
    const fees = this.#numbers({
      request: "input_cost_per_request",
      ...(drawsOnly && { image: "output_cost_per_image" }),
    });
    // Turnwire has one fee for a search, so it takes that of the default size.
    const bySize = this.#setting("search_context_cost_per_query");
    const search = this.#number(bySize.at("search_context_size_medium"));
    if (search !== undefined) fees.web_search = search;
    for (const size of bySize.children()) {
      if (this.#number(size) !== search) size.leave("a search has one fee, that of the medium size");
    }
    const perThousand = this.#number(this.#setting("file_search_cost_per_1k_calls"));
    if (perThousand !== undefined) fees.file_search = Number((perThousand / 1000).toPrecision(12));
    return fees;
  }

  #numbers(keys: Record<string, string>): Record<string, number> {
    const values = Object.entries(keys).map(([name, key]) => [name, this.#number(this.#setting(key))]);
    return Object.fromEntries(values.filter(([, value]) => value !== undefined));
  }

  #number(setting: Setting): number | undefined {
    const value = setting.number();
    if (value !== undefined) this.#taken.push(setting);
    return value;
  }
}
