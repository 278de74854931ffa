import { createPrivateKey, randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TlsConfig } from "../config.ts";
import { readTlsIdentity } from "../tls.ts";
import type { Uws, UwsApp } from "./api.ts";

export function createApp(uws: Uws, tls: TlsConfig | undefined): UwsApp {
  if (!tls) return uws.App();
  const { cert, key } = readTlsIdentity(tls);
  // uWS reads only files, and only tidy ones. The key's copy is of no use without a password held in memory.
  const passphrase = randomBytes(32).toString("hex");
  const sealed = createPrivateKey(key).export({
    type: "pkcs8",
    format: "pem",
    cipher: "aes-256-cbc",
    passphrase,
  });
  const folder = mkdtempSync(join(tmpdir(), "turnwire-tls-"));
  try {
    const file = join(folder, "identity.pem");
    writeFileSync(file, cert + sealed, { mode: 0o600 });
    return uws.SSLApp({ cert_file_name: file, key_file_name: file, passphrase });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
