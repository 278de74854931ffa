import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { ConfigError } from "../config/error.ts";
import { readText } from "../config/text.ts";
import { messageOf } from "../support/errors.ts";
import type { TlsConfig } from "./config.ts";

/** As PEM. The key is not encrypted. */
export interface TlsIdentity {
  cert: string;
  key: string;
}

/** Reads the certificate and its key, or says which setting to change. The listeners' own errors do not. */
export function readTlsIdentity({ cert_file, key_file, key_password }: TlsConfig): TlsIdentity {
  const cert = readPem(cert_file, "cert_file", "CERTIFICATE");
  const key = openKey(readPem(key_file, "key_file", "PRIVATE KEY"), key_password);
  const identity = { cert, key: key.export({ type: "pkcs8", format: "pem" }).toString() };
  try {
    if (new X509Certificate(cert).checkPrivateKey(key)) {
      createSecureContext(identity);
      return identity;
    }
  } catch (error) {
    throw fault("cert_file", `the certificate cannot be used (${messageOf(error)})`);
  }
  const order = "In cert_file, the gateway's own certificate goes first.";
  throw fault("key_file", "this is not the certificate's key", order);
}

function readPem(file: string, key: keyof TlsConfig, label: string): string {
  const convert = "Name a PEM file. openssl converts DER and PKCS #12.";
  let text: string;
  try {
    text = readText(file);
  } catch (error) {
    const [problem] = (error as ConfigError).problems;
    throw fault(key, `${file}: ${problem?.message}`, problem?.suggestion && convert);
  }
  if (!text.includes(`${label}-----`)) throw fault(key, `${file} holds no ${label.toLowerCase()}`, convert);
  return `${text.replace(/^\s+|[^\S\n]+$/gm, "")}\n`;
}

function openKey(pem: string, passphrase: string | undefined): KeyObject {
  try {
    return createPrivateKey({ key: pem, passphrase });
  } catch {
    if (!pem.includes("ENCRYPTED")) throw fault("key_file", "the key is damaged");
    throw fault("key_password", passphrase ? "does not open the key" : "is needed, as the key is encrypted");
  }
}

function fault(key: keyof TlsConfig, message: string, suggestion?: string): ConfigError {
  return new ConfigError(["server", "tls", key], message, suggestion);
}
