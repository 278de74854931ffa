import type { ClientFormat } from "../formats/client/types.ts";
import type { Provider } from "./provider.ts";

/** Where the provider takes this client format untranslated, if it does. `{model}` stands for the model. */
export function nativePath({ config }: Provider, format: ClientFormat, streams: boolean): string | undefined {
  if (config.also_speaks?.includes(format.api)) return format.path;
  if (config.api !== (format.api === "completions" ? "chat" : format.api)) return undefined;
  if (config.path === undefined) return format.path;
  if (config.api !== format.api) return undefined;
  return streams ? config.path : config.whole_path;
}
