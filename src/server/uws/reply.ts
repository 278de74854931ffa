import type { IncomingBody } from "../body.ts";
import type { Connections } from "../connections.ts";
import type { HttpReply } from "../types.ts";
import { forbidsBody } from "../wire.ts";
import type { UwsResponse } from "./api.ts";
import { corked, writeHead } from "./http.ts";

/** uWS drops a reply 8 to 12 s after a write that the peer did not take. */
const TIMEOUT_RESET_MS = 3000;

/**
 * uWS does not say how much of a reply it holds. So once it refuses a write, later ones wait here, where
 * they can be counted.
 */
export class UwsReply implements HttpReply {
  /** Undefined once ended or aborted: any call on it would then throw. */
  #native: UwsResponse | undefined;
  readonly #method: string;
  readonly #body: IncomingBody;
  readonly #connections: Connections;
  #state: "new" | "streaming" | "ended" | "aborted" = "new";
  #inCork = false;
  /** The size of the write that uWS last refused, until the socket is writable again. */
  #refused = 0;
  #queue: Buffer[] = [];
  #queued = 0;
  #timeoutReset: NodeJS.Timeout | undefined;
  readonly #drainListeners: (() => void)[] = [];
  readonly #abortListeners: (() => void)[] = [];

  constructor(native: UwsResponse, method: string, body: IncomingBody, connections: Connections) {
    this.#native = native;
    this.#method = method;
    this.#body = body;
    this.#connections = connections;
    connections.add(this);
    native.onAborted(() => this.#aborted());
  }

  send(status: number, headers: Record<string, string>, body: string | Buffer = ""): void {
    if (this.#state !== "new") return;
    this.#state = "ended";
    this.#body.whenAnswerable(() =>
      this.#finish((native) => {
        writeHead(native, status, headers);
        if (forbidsBody(status)) native.endWithoutBody();
        else if (this.#method === "HEAD") {
          native.writeHeader("content-length", String(Buffer.byteLength(body)));
          native.endWithoutBody();
        } else native.end(body);
      }),
    );
  }

  /** uWS completes the head only with the first write. */
  start(status: number, headers: Record<string, string>): void {
    const native = this.#native;
    if (this.#state !== "new" || !native) return;
    this.#body.discard();
    if (this.#method === "HEAD") {
      this.#finish(() => {
        writeHead(native, status, headers);
        native.endWithoutBody();
      });
      this.#stopSource();
      return;
    }
    this.#state = "streaming";
    this.cork(() => writeHead(native, status, headers));
    native.onWritable(() => this.#writable());
    // Only `resume` restarts that timer. How long to wait for a slow reader is the caller's decision.
    this.#timeoutReset = setInterval(() => {
      native.pause();
      native.resume();
    }, TIMEOUT_RESET_MS).unref();
  }

  write(data: string | Buffer): void {
    if (this.#state !== "streaming") return;
    if (this.#refused > 0) {
      const copy = Buffer.from(data);
      this.#queue.push(copy);
      this.#queued += copy.length;
    } else if (this.#inCork) {
      this.#writeNow(data);
    } else {
      this.cork(() => this.#writeNow(data));
    }
  }

  end(): void {
    if (this.#state !== "streaming") return;
    this.#state = "ended";
    if (this.#refused === 0) this.#finish((native) => native.end());
  }

  cork(writes: () => void): void {
    if (!this.#native || this.#inCork) {
      writes();
      return;
    }
    this.#inCork = true;
    try {
      corked(this.#native, writes);
    } finally {
      this.#inCork = false;
    }
  }

  buffered(): number {
    return this.#refused + this.#queued;
  }

  terminate(): void {
    const native = this.#native;
    if (!native) return;
    this.#aborted();
    native.close();
  }

  onDrain(listener: () => void): void {
    this.#drainListeners.push(listener);
  }

  onAbort(listener: () => void): void {
    if (this.#state === "aborted") listener();
    else this.#abortListeners.push(listener);
  }

  /** Stops or restarts the reading of the request. */
  setReading(reading: boolean): void {
    if (reading) this.#native?.resume();
    else this.#native?.pause();
  }

  #writeNow(data: string | Buffer): void {
    if (this.#native?.write(data) === false) this.#refused = Buffer.byteLength(data);
  }

  #writable(): boolean {
    this.#refused = 0;
    // With an `onWritable` listener uWS no longer sends its backlog by itself. Any cork does, even an empty one.
    this.cork(() => {
      let sent = 0;
      for (const chunk of this.#queue) {
        if (this.#refused > 0) break;
        this.#writeNow(chunk);
        this.#queued -= chunk.length;
        sent++;
      }
      this.#queue = this.#queue.slice(sent);
    });
    if (this.#state === "streaming") for (const listener of this.#drainListeners) listener();
    else if (this.#refused === 0) this.#finish((native) => native.end());
    return true;
  }

  #finish(lastWrites: (native: UwsResponse) => void): void {
    const native = this.#native;
    if (!native) return;
    this.cork(() => {
      this.#release();
      lastWrites(native);
    });
  }

  #aborted(): void {
    if (!this.#native) return;
    this.#release();
    this.#body.abort();
    if (this.#state !== "ended") this.#stopSource();
  }

  #stopSource(): void {
    this.#state = "aborted";
    // As with sockets, the caller of `terminate` is not re-entered.
    for (const listener of this.#abortListeners) queueMicrotask(listener);
  }

  #release(): void {
    this.#native = undefined;
    this.#queue = [];
    this.#queued = 0;
    this.#refused = 0;
    clearInterval(this.#timeoutReset);
    this.#connections.delete(this);
  }
}
