import type { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { gatewayError } from "../../support/errors.ts";
import { bodyTooLarge, IncomingBody } from "../body.ts";
import type { Headers, HttpRequest, RequestHead } from "../types.ts";
import { canonicalAddress, REQUEST_SILENCE_MS, routedMethod } from "../wire.ts";

/** What frameworks add: Express cuts the mount path off `url`, and body parsers leave `body`. */
type FrameworkRequest = IncomingMessage & { originalUrl?: string; body?: unknown };

export function urlOf(incoming: FrameworkRequest): string {
  return incoming.originalUrl ?? incoming.url ?? "/";
}

export function readHead(incoming: IncomingMessage): RequestHead {
  const headers: Headers = Object.create(null);
  for (const [name, value] of Object.entries(incoming.headers)) {
    headers[name] = Array.isArray(value) ? value.join(", ") : value;
  }
  return {
    method: routedMethod(incoming.method ?? "GET"),
    url: urlOf(incoming),
    headers,
    remoteAddress: peerOf(incoming.socket),
  };
}

/** A TCP socket that has been closed or reset forgets its peer, and must not then pass for a Unix socket. */
function peerOf({ remoteAddress, localAddress, destroyed }: Socket): string {
  if (remoteAddress) return canonicalAddress(remoteAddress);
  return destroyed || localAddress ? "unknown" : "";
}

export function readRequest(incoming: FrameworkRequest): { request: HttpRequest; body: IncomingBody } {
  const head = readHead(incoming);
  let silence: NodeJS.Timeout | undefined;
  const body = new IncomingBody(head.headers, {
    pause: () => incoming.pause(),
    resume() {
      silence?.refresh();
      incoming.resume();
    },
  });
  if (incoming.readableEnded) {
    body.end();
    const request: HttpRequest = {
      ...head,
      body: async (limit) => parsedBody(incoming, limit),
      stream: (limit) => Readable.from(parsedBody(incoming, limit)),
    };
    return { request, body };
  }

  // A client that is made to wait is not silent.
  silence = setTimeout(() => incoming.isPaused() || incoming.destroy(), REQUEST_SILENCE_MS).unref();
  incoming.on("data", (chunk: Buffer | string) => {
    silence?.refresh();
    body.push(typeof chunk === "string" ? Buffer.from(chunk) : chunk);
  });
  incoming.on("end", () => body.end());
  incoming.on("close", () => {
    clearTimeout(silence);
    silence = undefined;
    body.abort();
  });
  if (incoming.destroyed) body.abort();
  return { request: body.requestOf(head), body };
}

/** The body that a parser in front of the gateway has already taken from the stream. */
function parsedBody({ body, readableDidRead }: FrameworkRequest, limit: number): Buffer {
  if (!readableDidRead) return Buffer.alloc(0);
  if (body === undefined) {
    throw gatewayError(
      "internal_error",
      "The server that hosts the gateway read this request's body, and did not leave it in req.body.",
    );
  }
  const bytes = Buffer.isBuffer(body)
    ? body
    : Buffer.from(typeof body === "string" ? body : JSON.stringify(body));
  if (bytes.length > limit) throw bodyTooLarge(limit);
  return bytes;
}
