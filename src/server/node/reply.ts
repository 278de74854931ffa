import type { ServerResponse } from "node:http";
import type { IncomingBody } from "../body.ts";
import type { Connections } from "../connections.ts";
import type { HttpReply } from "../types.ts";
import { forbidsBody, safeHeaders } from "../wire.ts";

/** Compression middleware adds `flush`, and holds writes back until it is called. */
type FrameworkResponse = ServerResponse & { flush?(): void };

export class NodeReply implements HttpReply {
  readonly #response: FrameworkResponse;
  readonly #body: IncomingBody;
  readonly #isHead: boolean;
  #state: "new" | "streaming" | "ended" | "aborted" = "new";
  readonly #abortListeners: (() => void)[] = [];

  constructor(response: FrameworkResponse, body: IncomingBody, connections: Connections) {
    this.#response = response;
    this.#body = body;
    this.#isHead = response.req.method === "HEAD";
    // The client can leave while middleware in front of the gateway is still at work.
    if (response.destroyed) {
      this.#state = "aborted";
      return;
    }
    connections.add(this);
    response.on("close", () => {
      connections.delete(this);
      if (this.#state === "ended" || this.#state === "aborted") return;
      this.#state = "aborted";
      for (const listener of this.#abortListeners) listener();
    });
  }

  send(status: number, headers: Record<string, string>, body: string | Buffer = ""): void {
    if (this.#state !== "new") return;
    this.#state = "ended";
    this.#body.whenAnswerable(() => {
      if (!this.#setHead(status, headers)) return;
      if (!forbidsBody(status)) this.#response.setHeader("content-length", Buffer.byteLength(body));
      this.#response.end(this.#isHead ? undefined : body);
    });
  }

  start(status: number, headers: Record<string, string>): void {
    if (this.#state !== "new" || !this.#setHead(status, headers)) return;
    this.#state = "streaming";
    this.#body.discard();
    // Compression middleware leaves a `no-transform` reply alone.
    const caching = String(this.#response.getHeader("cache-control") ?? "no-cache");
    if (!caching.includes("no-transform")) {
      this.#response.setHeader("cache-control", `${caching}, no-transform`);
    }
    if (!this.#isHead) {
      this.#response.flushHeaders();
      return;
    }
    this.#response.end();
    this.#state = "aborted";
    for (const listener of this.#abortListeners) queueMicrotask(listener);
  }

  write(data: string | Buffer): void {
    if (this.#state !== "streaming" || this.#response.writableEnded) return;
    // Node keeps what it cannot send at once, and the caller may reuse its buffer.
    this.#response.write(typeof data === "string" ? data : Buffer.from(data));
    this.#response.flush?.();
  }

  end(): void {
    if (this.#state !== "streaming") return;
    this.#state = "ended";
    this.#response.end();
  }

  cork(writes: () => void): void {
    const { socket } = this.#response;
    socket?.cork();
    try {
      writes();
    } finally {
      socket?.uncork();
    }
  }

  /** Node promises a `drain` only past its high-water mark, so less than that counts as sent. */
  buffered(): number {
    return this.#response.writableNeedDrain ? this.#response.writableLength : 0;
  }

  terminate(): void {
    // A reply to `HEAD` is whole once its head is sent, and the connection may be serving the next request.
    if (!this.#isHead || !this.#response.writableEnded) this.#response.destroy();
  }

  onDrain(listener: () => void): void {
    this.#response.on("drain", listener);
  }

  onAbort(listener: () => void): void {
    if (this.#state === "aborted") listener();
    else this.#abortListeners.push(listener);
  }

  /** False if the host has answered in the meantime, as timeout middleware does. */
  #setHead(status: number, headers: Record<string, string>): boolean {
    if (this.#response.headersSent) return false;
    this.#response.statusCode = status;
    for (const [name, value] of safeHeaders(headers)) this.#response.setHeader(name, value);
    return true;
  }
}
