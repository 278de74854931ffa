import { z } from "zod";
import { parseWith } from "../../config/parse.ts";
import { coreSections } from "../../core/config.ts";
import { featureSections } from "../features.ts";

export const configSchema = z.strictObject({ ...coreSections, ...featureSections });

/** The config as people write it. */
export type ConfigInput = z.input<typeof configSchema>;
/** The core's config, and that of every feature. */
export type GatewayConfig = z.output<typeof configSchema>;

/** Checks a config and fills in its defaults, or throws a `ConfigError` that lists every problem. */
export function parseConfig(input: unknown): GatewayConfig {
  return parseWith(configSchema, input);
}
