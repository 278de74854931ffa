import { createHash, createHmac } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { Fault } from "../fault.ts";
import type { HttpCall } from "../http-call.ts";
import type { Provider } from "../provider.ts";
import type { SimulatorOptions } from "../types.ts";

const AUTHORIZATION =
  /^AWS4-HMAC-SHA256 Credential=([^/]+)\/(\S+?), ?SignedHeaders=(\S+?), ?Signature=(\w+)$/;

/** Checks a SigV4 signature by AWS's published steps, sharing no code with the signer under test. */
function hasValidSignature(
  { method, url = "", headers }: IncomingMessage,
  body: Buffer,
  credentials: NonNullable<SimulatorOptions["aws"]>,
): boolean {
  const [, keyId, scope = "", names = "", signature] = AUTHORIZATION.exec(headers.authorization ?? "") ?? [];
  const signed = names.split(";");
  if (keyId !== credentials.accessKeyId || !scope.endsWith("/bedrock/aws4_request")) return false;
  if (!signed.includes("host") || headers["x-amz-security-token"] !== credentials.sessionToken) return false;

  const [path = "", query = ""] = url.split("?");
  const canonical = [
    method,
    // Every service but S3 encodes the already encoded path once more.
    path.split("/").map(encodeStrictly).join("/"),
    query.split("&").sort().join("&"),
    ...signed.map((name) => `${name}:${String(headers[name]).trim().replace(/ +/g, " ")}`),
    "",
    names,
    sha256(body),
  ].join("\n");
  const statement = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, sha256(canonical)].join("\n");
  const expected = [...scope.split("/"), statement].reduce<Buffer>(
    (key, text) => createHmac("sha256", key).update(text).digest(),
    Buffer.from(`AWS4${credentials.secretAccessKey}`),
  );
  return expected.toString("hex") === signature;
}

function sha256(data: string | Buffer): string {
  return createHash("sha256").update(data).digest("hex");
}

function encodeStrictly(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function checkSignature({ request, bytes }: HttpCall, { options: { aws } }: Provider): void {
  if (aws && !hasValidSignature(request, bytes, aws)) {
    throw new Fault({ status: 403, message: "The request's signature does not match." });
  }
}
