import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import type { Headers } from "../../server/types.ts";
import { type JsonObject, parseObject } from "../../support/json.ts";

const TOKEN_PROTOCOL = "turnwire.token.";

/**
 * The request's token. The subprotocol comes first, since a browser may add an `Authorization` of its own.
 * A credential that is there but unreadable gives the empty text: it is wrong, not missing.
 */
export function readToken(headers: Headers): string | undefined {
  const offered = headers["sec-websocket-protocol"]
    ?.split(",")
    .map((protocol) => protocol.trim())
    .find((protocol) => protocol.startsWith(TOKEN_PROTOCOL));
  if (offered) return offered.slice(TOKEN_PROTOCOL.length);

  const { authorization, "x-api-key": apiKey } = headers;
  const bearer = /^bearer +(\S+)$/i.exec(authorization?.trim() ?? "")?.[1];
  return bearer ?? apiKey?.trim() ?? (authorization === undefined ? undefined : "");
}

/** 256 random bits, in characters that a subprotocol may hold. */
export function newToken(prefix: string): string {
  return prefix + randomBytes(32).toString("base64url");
}

/** The claims of a token that has the form of a JWT. Nothing is verified. */
export function peekClaims(token: string): JsonObject | undefined {
  const payload = /^[\w-]+\.([\w-]+)\.[\w-]*$/.exec(token)?.[1];
  return payload === undefined ? undefined : parseObject(Buffer.from(payload, "base64url"));
}

/** What is kept of a token. Its `id` finds the record, and `matches` then checks the whole of it. */
export class Fingerprint {
  readonly hash: string;

  constructor(token: string) {
    this.hash = hash("sha256", token);
  }

  id(prefix: string): string {
    return `${prefix}_${this.hash.slice(0, 24)}`;
  }

  matches(known: string): boolean {
    return known.length === this.hash.length && timingSafeEqual(Buffer.from(known), Buffer.from(this.hash));
  }
}
