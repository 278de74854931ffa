import { createHmac } from "node:crypto";
import { unescape as percentDecode } from "node:querystring";
import { EnvHttpProxyAgent, request } from "undici";
import { type WebhookConfig, withAdjustments } from "./config.ts";
import { type Destination, Refusal } from "./destination.ts";

/** HTTP statuses that reject one message. Any other failure counts against the destination. */
const FAULTS_OF_THE_MESSAGE = new Set([400, 409, 413, 422]);

/** Posts messages as Standard Webhooks. A redirect is a failure: bills go only where the config says. */
export function webhookDestination(config: WebhookConfig): Destination {
  const url = new URL(config.url);
  const keys = config.secret.map((secret) => Buffer.from(secret.replace(/^whsec_/, ""), "base64"));
  const fixedHeaders = { "content-type": "application/json", "user-agent": "turnwire", ...basicAuth(url) };
  // Connections of its own, so that a slow receiver holds up no other.
  const dispatcher = new EnvHttpProxyAgent({ headersTimeout: 0, bodyTimeout: config.timeout });

  return {
    name: config.name,
    events: withAdjustments(config.events),
    concurrency: config.concurrency,
    timeoutMs: config.timeout,
    async send({ id, type, at, data }, signal) {
      const body = `{"type":${JSON.stringify(type)},"timestamp":"${new Date(at).toISOString()}","data":${data}}`;
      const sentAt = String(Math.floor(Date.now() / 1000));
      const signatures = keys.map(
        (key) => `v1,${createHmac("sha256", key).update(`${id}.${sentAt}.${body}`).digest("base64")}`,
      );
      const headers = {
        ...fixedHeaders,
        "webhook-id": id,
        "webhook-timestamp": sentAt,
        "webhook-signature": signatures.join(" "),
      };
      const reply = await request(url, { method: "POST", headers, body, dispatcher, signal });
      await reply.body.dump();
      const status = reply.statusCode;
      if (status >= 200 && status < 300) return;
      const wait = status === 429 || status === 503 ? readRetryAfter(reply.headers["retry-after"]) : 0;
      throw new Refusal(`HTTP ${status}`, FAULTS_OF_THE_MESSAGE.has(status), wait);
    },
    close: () => dispatcher.destroy(),
  };
}

function basicAuth({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  return {
    authorization: `Basic ${Buffer.from(percentDecode(`${username}:${password}`)).toString("base64")}`,
  };
}

function readRetryAfter(header: string | string[] | undefined): number {
  if (typeof header !== "string") return 0;
  return (/^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now()) || 0;
}
