import { X509Certificate } from "node:crypto";
import type { TlsConfig } from "../../server/config.ts";
import { readTlsIdentity } from "../../server/tls.ts";
import { messageOf } from "../../support/errors.ts";
import { awaitAtMost } from "../../support/timeouts.ts";
import { type Finding, networkFix, PROBE_TIMEOUT_MS } from "./finding.ts";

const NOTICE_MS = 14 * 86_400_000;

export function tryCertificate(tls: TlsConfig): Finding {
  const end = new Date(new X509Certificate(readTlsIdentity(tls).cert).validTo);
  const left = end.getTime() - Date.now();
  const detail = `${left > 0 ? "expires" : "expired"} on ${end.toISOString().slice(0, 10)}`;
  if (left > NOTICE_MS) return { subject: "certificate", status: "ok", detail };
  const fix = "Renew server.tls.cert_file, and restart.";
  return { subject: "certificate", status: left > 0 ? "warn" : "fail", detail, fix };
}

export async function tryRedis(url: string): Promise<Finding> {
  const { createClient } = await import("@redis/client");
  const client = createClient({ url, socket: { reconnectStrategy: false } }).on("error", () => {});
  try {
    const pong = client.connect().then(() => client.ping());
    await awaitAtMost(PROBE_TIMEOUT_MS, pong, () => {
      throw new Error("does not answer in time");
    });
    return { subject: "Redis", status: "ok", detail: "answers" };
  } catch (error) {
    const detail = messageOf(error) || String((error as NodeJS.ErrnoException).code);
    const fix = networkFix(detail, "cluster.redis_url") ?? "Check the password in cluster.redis_url.";
    return { subject: "Redis", status: "fail", detail, fix };
  } finally {
    if (client.isOpen) client.destroy();
  }
}
