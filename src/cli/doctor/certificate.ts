import { X509Certificate } from "node:crypto";
import type { TlsConfig } from "../../server/config.ts";
import { readTlsIdentity } from "../../server/tls.ts";
import type { Finding } from "./finding.ts";

const NOTICE_MS = 14 * 86_400_000;

export function tryCertificate(tls: TlsConfig): Finding {
  const end = new Date(new X509Certificate(readTlsIdentity(tls).cert).validTo);
  const left = end.getTime() - Date.now();
  const detail = `${left > 0 ? "expires" : "expired"} on ${end.toISOString().slice(0, 10)}`;
  if (left > NOTICE_MS) return { subject: "certificate", status: "ok", detail };
  const fix = "Renew server.tls.cert_file, and restart.";
  return { subject: "certificate", status: left > 0 ? "warn" : "fail", detail, fix };
}
