import { z } from "zod";
import { numeric } from "../config/units.ts";

const tls = z.strictObject({
  cert_file: z.string().min(1).describe("PEM: the gateway's certificate, then any intermediate ones."),
  key_file: z.string().min(1).describe("PEM: its private key."),
  key_password: z.string().optional().describe("For an encrypted key."),
});

export const serverSection = z.strictObject({
  host: z.string().min(1).default("127.0.0.1").describe("Any but a loopback address needs `auth`."),
  port: numeric(z.number().int().min(0).max(65_535)).default(8080).describe("0 takes a free port."),
  engine: z
    .enum(["auto", "uws", "node"])
    .default("auto")
    .describe("`auto` takes uWebSockets.js if it loads."),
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
  tls: tls.optional().describe("Serves HTTPS and WSS, and no plain HTTP."),
});

export type TlsConfig = z.output<typeof tls>;
