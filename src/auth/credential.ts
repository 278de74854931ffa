import { createHash, timingSafeEqual } from "node:crypto";
import type { Headers } from "../server/types.ts";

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

/** What is kept of a token. Its `id` finds the record, and `matches` then checks the whole of it. */
export class Fingerprint {
  readonly hash: string;

  constructor(token: string) {
    this.hash = createHash("sha256").update(token).digest("hex");
  }

  id(prefix: string): string {
    return `${prefix}_${this.hash.slice(0, 24)}`;
  }

  matches(hash: string): boolean {
    return hash.length === this.hash.length && timingSafeEqual(Buffer.from(hash), Buffer.from(this.hash));
  }
}
