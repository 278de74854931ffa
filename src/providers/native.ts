import type { ClientFormat } from "../formats/client/types.ts";
import type { Quirks } from "../formats/quirks.ts";
import { speaksResponses } from "./presets.ts";
import type { Provider } from "./provider.ts";

/** Where the provider takes this client format untranslated, if it does. `{model}` stands for the model. */
export function nativePath({ config }: Provider, format: ClientFormat, streams: boolean): string | undefined {
  if (config.also_speaks?.includes(format.api)) return format.path;
  if (config.api !== (format.api === "completions" ? "chat" : format.api)) return undefined;
  if (config.path === undefined) return format.path;
  if (config.api !== format.api) return undefined;
  return streams ? config.path : config.whole_path;
}

/** For a request that goes untranslated. A provider's own names for fields are those of its main API. */
export function quirksFor({ config }: Provider, api: ClientFormat["api"]): Quirks {
  return api === config.api ? config.quirks : { ...config.quirks, rename: {} };
}

/** Whether OpenAI's other routes, such as `/embeddings` and `/files`, are to be expected under its base URL. */
export function hasOpenAiRoutes({ config }: Provider): boolean {
  return (
    speaksResponses(config.api) || config.api === "chat" || (config.also_speaks?.includes("chat") ?? false)
  );
}
