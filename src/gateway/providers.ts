import { ConfigError } from "../config/error.ts";
import type { Config } from "../config/schema.ts";
import { Provider, type ProviderContext } from "../providers/provider.ts";
import { messageOf } from "../support/errors.ts";

export function openProviders(config: Config, context: ProviderContext): Provider[] {
  return Object.entries(config.providers).map(([name, settings]) => {
    try {
      return new Provider(name, settings, context);
    } catch (error) {
      throw new ConfigError(["providers", name, "ca_file"], `cannot be used: ${messageOf(error)}`);
    }
  });
}
