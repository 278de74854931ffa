import { z } from "zod";
import { numeric } from "../units.ts";

export const serverSection = z.strictObject({
  host: z.string().min(1).default("127.0.0.1"),
  port: numeric(z.number().int().min(0).max(65_535)).default(8080).describe("0 takes a free port."),
  engine: z.enum(["auto", "uws", "node"]).default("auto"),
  allowed_origins: z
    .array(z.string())
    .default([])
    .describe("Origins of other sites whose pages may call the gateway. `*` matches any text."),
  base_path: z
    .string()
    .regex(/^(\/[^/?#\s]+)*\/?$/, "expected a path such as /ai")
    .transform((path) => path.replace(/\/$/, ""))
    .default("")
    .describe("A prefix for every route."),
});

export type ServerConfig = z.output<typeof serverSection>;
