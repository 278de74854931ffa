const DATE_SUFFIX = /[-@]20\d\d-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])$/;

/** `gpt-5-2025-08-07`, `claude-opus-4-20250514` and Vertex AI's `claude-opus-4@20250514` lose their date. */
export function undated(model: string): string {
  return model.replace(DATE_SUFFIX, "");
}

/** Where one seller's prices stand in each catalogue. */
export interface PriceList {
  bundled: string;
  modelsDev: string;
}

const list = (bundled: string, modelsDev = bundled): PriceList => ({ bundled, modelsDev });

/**
 * The same open model costs something else at every host, and nothing on a local server, so a type reads
 * only its own list. The exceptions are clouds that resell a closed model at its maker's price.
 */
const LISTS_BY_TYPE = new Map<string, readonly PriceList[]>([
  ["azure", [list("azure"), list("openai"), list("anthropic")]],
  ["vertex", [list("google", "google-vertex"), list("anthropic", "google-vertex-anthropic")]],
  ["bedrock", [list("aws", "amazon-bedrock")]],
  ["xai", [list("x-ai", "xai")]],
  ["fireworks", [list("fireworks", "fireworks-ai")]],
  ["together", [list("together", "togetherai")]],
  ...["none", "compatible", "ollama", "vllm", "llamacpp"].map((type) => [type, []] as const),
]);

/** Vercel's gateway names models `maker/model`, and passes on the maker's price. */
const CLOSED_MODEL = /^(openai|anthropic|google|xai)\/((?:gpt-(?!oss)|o\d|claude|gemini|grok).*)$/;

export function listsOf(type: string): readonly PriceList[] {
  return LISTS_BY_TYPE.get(type) ?? [list(type)];
}

/** The places to look for a model's list price, in order. */
export function listingsOf(type: string, model: string): { list: PriceList; model: string }[] {
  const own = listsOf(type).map((list) => ({ list, model }));
  const [, maker, name] = (type === "vercel" && CLOSED_MODEL.exec(model)) || [];
  return maker && name ? [...own, ...listingsOf(maker, name)] : own;
}

/** A catalogue also writes zero for "unknown" and "by subscription", so only these names may be free. */
export function isFreeByName(model: string): boolean {
  return model.endsWith(":free") || /^(omni|text)-moderation-/.test(model);
}
