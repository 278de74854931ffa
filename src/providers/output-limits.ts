import { claudeVersion, defaultLimit } from "../formats/messages/upstream/claude.ts";
import type { ApiError } from "../support/errors.ts";
import type { Target } from "./provider.ts";

/** The most that current OpenAI and Anthropic models write in one call. */
const USUAL_MAXIMUM = 128_000;

/** Families whose makers state another maximum. No price catalogue that is bundled has these figures. */
const MAXIMA: readonly [family: RegExp, tokens: number][] = [
  [/\bgpt-(3\.5|4-turbo)/i, 4096],
  [/\b(chat)?gpt-4o/i, 16_384],
  [/\bgpt-4\.1/i, 32_768],
  [/\bgpt-5-pro/i, 272_000],
  [/(^|\/)o[134]\b/i, 100_000],
  [/\bgemini-(1\.5|2\.0)/i, 8192],
  [/\bgemini-(2\.5|3)/i, 65_536],
];

const NAMES_THE_LIMIT = /max(imum)?[_ ]?(output|completion|new)?[_ ]?tokens|maximum context length/i;
const SAYS_TOO_HIGH = /too (large|high)|at most|maximum|exceed|less than|range|between|>|<=/i;

/** The most that a call with no output limit can write. A translated request may get a limit from its bridge. */
export function maxOutputTokensOf({ provider, model }: Target, isTranslated: boolean): number {
  const { api, quirks } = provider.config;
  if (isTranslated && (api === "chat" || api === "messages" || api === "gemini" || api === "bedrock")) {
    if (quirks.default_max_tokens) return quirks.default_max_tokens;
    const version = claudeVersion(model);
    const isClaude = api === "bedrock" && (version !== undefined || quirks.thinking !== undefined);
    if (api === "messages" || isClaude) return defaultLimit(version);
  }
  return MAXIMA.find(([family]) => family.test(model))?.[1] ?? USUAL_MAXIMUM;
}

/** Whether a provider refused a call because its output limit is more than the model can write. */
export function isLimitTooHigh({ status, message }: ApiError): boolean {
  return (status === 400 || status === 422) && NAMES_THE_LIMIT.test(message) && SAYS_TOO_HIGH.test(message);
}
