import type { PromptCacheMethod } from "../formats/bridge/cache-config.ts";
import type { Quirks } from "../formats/quirks.ts";
import {
  API_PRESETS,
  type ApiPreset,
  PRESETS,
  type Preset,
  type ProviderType,
  type UpstreamApi,
} from "./presets.ts";

const PLACES = ["region", "project", "resource"] as const;
const REGION_IN_HOST = /^https:\/\/bedrock-runtime(?:-fips)?\.([\w-]+)\.|\.bedrock-runtime\.([\w-]+)\.vpce\./;

/** The keys that are merged with a preset's. Any other that is stated replaces the preset's. */
interface Stated extends Partial<Record<(typeof PLACES)[number], string>> {
  api?: UpstreamApi;
  base_url?: string;
  path?: string;
  model_apis?: Preset["model_apis"];
  extra_body?: Record<string, unknown>;
  quirks?: Quirks;
  prompt_cache?: PromptCacheMethod | false;
}

/** A provider's keys laid over its preset's, and the keys that the preset needs but was not given. */
export function applyPreset(type: ProviderType, stated: Stated): { keys: object; missing: string[] } {
  const { env_key: _, apis, ...general }: Preset = PRESETS[type];
  const api = stated.api ?? general.api;
  const preset: Preset & ApiPreset = { ...API_PRESETS[api], ...general, ...apis?.[api] };
  const region =
    stated.region ?? stated.base_url?.match(REGION_IN_HOST)?.slice(1).find(Boolean) ?? preset.region;
  const places = { ...stated, region };
  const missing = new Set<string>();
  const fill = (template: string): string =>
    PLACES.reduce((text, place) => {
      if (text.includes(`{${place}}`) && !places[place]) missing.add(place);
      return text.replaceAll(`{${place}}`, places[place] ?? "");
    }, template);

  const base_url = stated.base_url ?? withGoogleHost(fill(preset.base_url ?? ""));
  if (!base_url) missing.add("base_url");
  const presetBody = Object.entries(preset.extra_body ?? {}).map(([field, value]) => [
    field,
    typeof value === "string" && !stated.extra_body?.[field] ? fill(value) : value,
  ]);
  const keys = {
    ...preset,
    ...stated,
    ...(region && { region }),
    base_url,
    // Whoever names an API or a route means it for every model.
    model_apis: stated.model_apis ?? (stated.api || stated.path ? undefined : preset.model_apis),
    extra_body: { ...Object.fromEntries(presetBody), ...stated.extra_body },
    quirks: mergeQuirks(preset.quirks, stated.quirks),
    prompt_cache: stated.prompt_cache === false ? false : { ...preset.prompt_cache, ...stated.prompt_cache },
  };
  return { keys, missing: [...missing] };
}

/** Vertex AI names its global and multi-region hosts unlike those of single regions. */
function withGoogleHost(url: string): string {
  return url
    .replace("//global-aiplatform.", "//aiplatform.")
    .replace(/\/\/(us|eu)-aiplatform\./, "//aiplatform.$1.rep.");
}

function mergeQuirks(preset: Quirks = {}, stated: Quirks = {}): Quirks {
  return {
    ...preset,
    ...stated,
    unsupported: [...(preset.unsupported ?? []), ...(stated.unsupported ?? [])],
    clamp: { ...preset.clamp, ...stated.clamp },
    rename: { ...preset.rename, ...stated.rename },
  };
}
