import { z } from "zod";

export const logSection = z.strictObject({
  level: z.enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]).default("info"),
});

export type LogConfig = z.output<typeof logSection>;
