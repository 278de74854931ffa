import type { CallReport } from "../../../formats/usage.ts";
import type { Rates } from "./config.ts";

/** A kind of token, named by the key of its rate. */
export type Unit = keyof Rates;

export type UnitCount = [unit: Unit, tokens: number];

/** Hands out a total in parts, and never more than it has. */
function splitter(total: number): (wanted?: number) => number {
  let left = total;
  return (wanted = left) => {
    const taken = Math.min(wanted, left);
    left -= taken;
    return taken;
  };
}

/**
 * Splits a call's tokens into units that do not overlap. Some providers report details that exceed their
 * totals. The totals win, so no token is priced twice.
 */
export function countUnits(call: CallReport): UnitCount[] {
  const { usage, cacheWritesByLifetime: lifetimes } = call;
  const input = splitter(usage.input_tokens);
  const cached = splitter(input(usage.cached_tokens));
  const written = splitter(input(usage.cache_write_tokens));
  const output = splitter(usage.output_tokens);

  let cachedAudio = cached(Math.min(call.cachedAudioTokens ?? 0, usage.audio_input_tokens));
  let cachedImage = cached(Math.min(call.cachedImageTokens ?? 0, usage.image_input_tokens));
  const audio = input(usage.audio_input_tokens - cachedAudio);
  const image = input(usage.image_input_tokens - cachedImage);
  // Unless the provider says otherwise, audio and images count as uncached, as far as the totals allow.
  cachedAudio += cached(usage.audio_input_tokens - cachedAudio - audio);
  cachedImage += cached(usage.image_input_tokens - cachedImage - image);

  const counts: Record<Unit, number> = {
    audio_input: audio,
    image_input: image,
    input: input(),
    cached_audio_input: cachedAudio,
    cached_image_input: cachedImage,
    cached_input: cached(),
    cache_write_5m: written(lifetimes?.["5m"] ?? 0),
    cache_write_30m: written(lifetimes?.["30m"] ?? 0),
    cache_write_1h: written(lifetimes?.["1h"] ?? 0),
    cache_write_12h: written(lifetimes?.["12h"] ?? 0),
    cache_write: written(),
    reasoning: output(usage.reasoning_tokens),
    audio_output: output(usage.audio_output_tokens),
    image_output: output(usage.image_output_tokens),
    output: output(),
  };
  return (Object.entries(counts) as UnitCount[]).filter(([, tokens]) => tokens > 0);
}

/** A unit's own rate, or else the nearest that the price has. */
export function rateOf(unit: Unit, rates: Rates): number {
  const own = rates[unit];
  if (own !== undefined) return own;
  switch (unit) {
    case "cached_audio_input":
      return rates.cached_input ?? rateOf("audio_input", rates);
    case "cached_image_input":
      return rates.cached_input ?? rateOf("image_input", rates);
    case "reasoning":
    case "audio_output":
    case "image_output":
      return rates.output;
    default:
      return unit.startsWith("cache_write_") ? rateOf("cache_write", rates) : rates.input;
  }
}

/**
 * True if the price has no rate for a unit that providers usually charge apart, so that the nearest rate is a
 * guess. For the other units, such as reasoning, the nearest rate is what a price list means by its silence.
 */
export function lacksRate(unit: Unit, rates: Rates): boolean {
  if (rates[unit] !== undefined) return false;
  switch (unit) {
    case "audio_input":
    case "audio_output":
    case "image_output":
    case "cache_write_1h":
    case "cache_write_12h":
      return true;
    case "cached_audio_input":
      return rates.cached_input !== undefined || rates.audio_input === undefined;
    case "cached_image_input":
      return rates.cached_input !== undefined && rateOf("image_input", rates) !== rates.input;
    default:
      return false;
  }
}
