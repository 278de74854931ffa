import { hash } from "node:crypto";
import { z } from "zod";
import { numeric, timeout } from "../../../config/units.ts";

export const BILL_EVENT = "turn.billed";
export const ADJUSTMENT_EVENT = "bill.adjusted";

const secret = z
  .string()
  .trim()
  .regex(
    /^(whsec_)?(?=.)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}(==)?|[A-Za-z0-9+/]{3}=?)?$/,
    "expected whsec_ and then base64; make one with: echo whsec_$(openssl rand -base64 32)",
  );

const webhook = z
  .strictObject({
    url: z
      .url({ protocol: /^https?$/, error: "expected an http(s) URL", abort: true })
      .describe("A user and password in it are sent as Basic auth."),
    secret: z
      .preprocess(
        (value) => (typeof value === "string" ? [value] : value),
        z.array(secret, { error: "expected a secret, or a list of them" }).min(1),
      )
      .describe("A Standard Webhooks secret. With a list, each signs, so that a receiver can rotate."),
    name: z
      .string()
      .regex(/^[\w.-]{1,100}$/, "expected letters, digits, `.`, `_` or `-`")
      .refine((name) => name !== "onBill", "`onBill` is the hook's name")
      .optional()
      .describe("What its backlog is kept under. The default is made from the URL."),
    events: z
      .array(z.enum([BILL_EVENT, ADJUSTMENT_EVENT, "quota.threshold", "quota.exhausted"]))
      .min(1)
      .default([BILL_EVENT])
      .describe("What it is sent. `turn.billed` brings `bill.adjusted` with it."),
    timeout: timeout.prefault("15s").describe("For one attempt."),
    concurrency: numeric(z.number().int().min(1).max(256)).default(8).describe("Requests at a time."),
  })
  .transform((settings) => ({ ...settings, name: settings.name ?? nameOf(settings.url) }));

/** A path or query may hold a secret, and names reach logs. */
function nameOf(url: string): string {
  const { hostname, href } = new URL(url);
  return `${hostname.replace(/[^\w.-]/g, "")}-${hash("sha256", href, "hex").slice(0, 8)}`;
}

/** Whoever charges from bills would charge the wrong amounts without their corrections. */
export function withAdjustments(events: readonly string[]): string[] {
  return [...new Set(events.includes(BILL_EVENT) ? [...events, ADJUSTMENT_EVENT] : events)];
}

export function isDefaultName(name: string): boolean {
  return /-[0-9a-f]{8}$/.test(name);
}

export const webhooksKey = z
  .array(webhook)
  .superRefine((webhooks, context) => {
    webhooks.forEach(({ name }, index) => {
      if (name === undefined || webhooks.findIndex((other) => other.name === name) === index) return;
      context.addIssue({ code: "custom", path: [index], message: "expected a `name` or `url` of its own" });
    });
  })
  .default([]);

export type WebhookConfig = z.output<typeof webhook>;
