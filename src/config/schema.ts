import { z } from "zod";
import { logSection } from "./sections/log.ts";
import { serverSection } from "./sections/server.ts";

export const configSchema = z.strictObject({
  server: serverSection.prefault({}),
  log: logSection.prefault({}),
});

/** The config as people write it. */
export type ConfigInput = z.input<typeof configSchema>;

/** The config with defaults filled in, durations in milliseconds and sizes in bytes. */
export type Config = z.output<typeof configSchema>;
