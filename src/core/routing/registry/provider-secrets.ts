// A provider's address and its secrets can come from two places, the config file and the admin API. Neither may
// send the other's secrets to a new server.

import { isDeepStrictEqual } from "node:util";
import { ConfigError } from "../../../config/error.ts";
import { hideSecrets } from "../../../config/secrets.ts";
import { gatewayError } from "../../../support/errors.ts";
import type { JsonObject } from "../../../support/json.ts";
import { originOutside, originsOf } from "../origins.ts";
import { providerConfigOf, type RegisteredMember } from "./build-member.ts";
import type { KeysLayer } from "./layers.ts";

/** Secrets are write-only, so a patch cannot have them sent to a server of its choosing. */
export function requireSecretsStay(
  before: RegisteredMember,
  after: RegisteredMember,
  patch: JsonObject,
): void {
  const serversOf = ({ config }: RegisteredMember): unknown[] => [
    originsOf({ ...config, proxy: undefined }),
    config.proxy,
  ];
  if (isDeepStrictEqual(serversOf(before), serversOf(after))) return;
  const param = secretKeysOf(after.settings).find(
    (key) => !isDeepStrictEqual(patch[key], after.settings[key]),
  );
  if (param === undefined) return;
  const message = `This change would send '${param}' to another server. Send it again, or null to drop it.`;
  throw gatewayError("invalid_request", message, { param });
}

/** Throws a `ConfigError` if a patched secret has followed the file's address, or the file's a patched one. */
export function requireSecretsInPlace(
  { name, settings, config }: RegisteredMember,
  layer: KeysLayer,
  inFile: JsonObject,
): void {
  // A proxy's password goes only to the proxy that it is written with.
  const secrets = secretKeysOf(settings).filter((key) => key !== "proxy");
  const requireWithin = (givenFor: readonly string[], key: string | undefined): void => {
    const origin = key && originOutside(originsOf(config), givenFor);
    if (!origin) return;
    throw new ConfigError(
      ["providers", name, key],
      `would be sent to another server than it was given for, ${origin}`,
      `Send it again with the address, or null to drop it. POST /admin/providers/${name}/reset drops the API's changes.`,
    );
  };
  const fromPatch = secretKeysOf(layer.settings).find((key) => secrets.includes(key));
  if (layer.origins) requireWithin(layer.origins, fromPatch);
  const fromFile = secrets.find((key) => !isDeepStrictEqual(layer.settings[key], settings[key]));
  if (fromFile)
    requireWithin(originsOf({ ...providerConfigOf(name, inFile), ca_file: config.ca_file }), fromFile);
}

function secretKeysOf(settings: JsonObject): string[] {
  const shown = hideSecrets(settings);
  return Object.keys(settings).filter(
    (key) => key === "service_account_file" || !isDeepStrictEqual(shown[key], settings[key]),
  );
}
