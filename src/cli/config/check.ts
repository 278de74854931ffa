import { stringify } from "yaml";
import { redact } from "../../config/secrets.ts";
import { describeConfig, withDefaults } from "../../gateway/config/json-schema.ts";
import { type ConfigFlags, type LoadedConfig, loadConfig } from "../../gateway/config/load.ts";
import type { GatewayConfig } from "../../gateway/config/schema.ts";
import { dryRunConfig } from "../../gateway/dry-run.ts";

export async function check(flags: ConfigFlags): Promise<void> {
  const loaded = loadConfig(flags, process.env);
  console.log(verdict(loaded, await requireValid(loaded)));
}

export async function requireValid(loaded: LoadedConfig): Promise<GatewayConfig> {
  Object.assign(process.env, loaded.env);
  try {
    return await dryRunConfig(loaded.input);
  } catch (error) {
    throw loaded.locate(error);
  }
}

export function verdict({ file, files }: LoadedConfig, config: GatewayConfig): string {
  const bases = files.length > 1 ? `, over ${files.slice(0, -1).join(", ")},` : "";
  const subject = file ? `${file}${bases} is valid.` : "There is no config file, so the defaults apply.";
  return `${subject} Providers: ${Object.keys(config.providers).join(", ") || "none"}.`;
}

interface PrintFlags extends ConfigFlags {
  defaults?: boolean;
  json?: boolean;
}

/** It expands no reference, so it needs none of the secrets. */
export function print({ defaults, json, ...flags }: PrintFlags): void {
  const { written } = loadConfig({ ...flags, only: [] }, process.env);
  const shown = defaults ? withDefaults(redact(written), describeConfig()) : redact(written);
  process.stdout.write(
    json
      ? `${JSON.stringify(shown, null, 2)}\n`
      : stringify(shown, { lineWidth: 0, aliasDuplicateObjects: false }),
  );
}
