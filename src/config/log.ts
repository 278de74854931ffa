import { z } from "zod";

export const logSection = z.strictObject({
  level: z
    .enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"])
    .default("info")
    .describe("The least severe level that is written."),
});

export type LogConfig = z.output<typeof logSection>;
