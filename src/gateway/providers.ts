import { ConfigError } from "../config/error.ts";
import type { Config } from "../config/schema.ts";
import { grantOf } from "../providers/credentials/grants.ts";
import { Provider, type ProviderContext } from "../providers/provider.ts";
import { messageOf } from "../support/errors.ts";

export function openProviders(config: Config, context: ProviderContext): Provider[] {
  return Object.entries(config.providers).map(([name, settings]) => {
    const grant = reading([name, "service_account_file"], () => grantOf(settings));
    return reading([name, "ca_file"], () => new Provider(name, settings, context, grant));
  });
}

/** Blames a failure of `open` on the file that the key at `path` names. */
function reading<Result>(path: string[], open: () => Result): Result {
  try {
    return open();
  } catch (error) {
    throw new ConfigError(["providers", ...path], `cannot be used: ${messageOf(error)}`);
  }
}
