import { expandReferences } from "../../config/environment.ts";
import { loadConfig } from "../../gateway/config/load.ts";
import { parseConfig } from "../../gateway/config/schema.ts";
import type { ProviderConfig } from "../../providers/config/provider.ts";
import { PRESETS } from "../../providers/presets.ts";
import { asObject } from "../../support/json.ts";
import type { AdminApi } from "./admin-api.ts";
import { ANTHROPIC_API } from "./anthropic.ts";
import { OPENAI_API } from "./openai.ts";

const ADMIN_APIS = { openai: OPENAI_API, anthropic: ANTHROPIC_API };
/** The provider's keys that say how to reach it. The others may name secrets that this command has no use for. */
const NETWORK_KEYS = ["base_url", "proxy", "ca_file", "connect_timeout"];
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** An organisation's account at a provider, as far as its reports are concerned. */
export interface Account {
  api: AdminApi;
  key: string;
  /** The API's address, with its version. */
  url: URL;
  provider: ProviderConfig;
}

export function findAccount(
  name: string,
  flags: { config?: string | undefined; adminUrl?: string | undefined },
): Account {
  const { written, env, locate } = loadConfig({ config: flags.config, only: [] }, process.env);
  const settings = asObject(asObject(written.providers)?.[name]) ?? {};
  const type = expandReferences(settings.type ?? name, env);
  if (type !== "openai" && type !== "anthropic") {
    throw new Error(
      `Only a provider of type openai or anthropic has a report to fetch, and the config has none named ${name}. Give its report as a file.`,
    );
  }

  const network = Object.fromEntries(NETWORK_KEYS.map((key) => [key, settings[key]]));
  let provider: ProviderConfig;
  try {
    const input = expandReferences({ providers: { [name]: { ...network, type } } }, env);
    provider = parseConfig(input).providers[name] as ProviderConfig;
  } catch (error) {
    throw locate(error);
  }

  const api = ADMIN_APIS[type];
  const key = String(expandReferences(`\${${api.keyVariable}:-}`, env)).trim();
  if (!key) {
    throw new Error(
      `Set ${api.keyVariable} to an admin key of the organisation, or give its report as a file.`,
    );
  }
  if (!/^[!-~]+$/.test(key)) throw new Error(`${api.keyVariable} holds a character that no key has.`);

  const publicUrl = new URL(PRESETS[type].base_url);
  // An admin key controls the whole organisation, so a relay that is trusted with turns does not get it unasked.
  if (flags.adminUrl === undefined && new URL(provider.base_url).host !== publicUrl.host) {
    throw new Error(
      `providers.${name} has a base_url of its own. Say where to send the admin key, such as with --admin-url ${publicUrl}.`,
    );
  }
  return { api, key, provider, url: flags.adminUrl === undefined ? publicUrl : adminUrl(flags.adminUrl) };
}

function adminUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !(url.protocol === "https:" || (url.protocol === "http:" && LOOPBACK.test(url.hostname)))) {
    throw new Error("--admin-url: expected an https URL, or an http URL on this machine");
  }
  if (url.pathname === "/") url.pathname = "/v1";
  return url;
}
