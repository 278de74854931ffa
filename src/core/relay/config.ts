import { z } from "zod";
import { amount } from "../billing/prices/config.ts";

const route = z.strictObject({
  path: z
    .string()
    .trim()
    .regex(/^\/v1(\/[\w-][\w.-]*)+\/?$/, "expected a plain path under /v1, such as /v1/alpha/search")
    .transform((path) => path.replace(/\/$/, ""))
    .describe("Under `/v1`, at the gateway and at the provider alike."),
  fee: amount.optional().describe("USD for each call that succeeds. A new path must have one, if only 0."),
  operation: z
    .string()
    .regex(/^[\w.-]{1,64}$/, "expected at most 64 letters, digits, `_`, `.` or `-`")
    .optional()
    .describe("The bill's `operation`. By default the path after `/v1/`, with dots for slashes."),
  model: z.string().trim().min(1).optional().describe("For a request that names none."),
});

export const routesSection = z
  .array(route)
  .describe("More POST routes to relay, or other terms for those that are built in.");

export type RouteConfig = z.output<typeof route>;
