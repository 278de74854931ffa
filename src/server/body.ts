import { type ApiError, gatewayError } from "../support/errors.ts";
import type { Headers } from "./types.ts";

/** How long a reply waits for the rest of an unwanted upload, on a connection that will close after it. */
const LINGER_MS = 2000;

export function bodyTooLarge(limit: number): ApiError {
  return gatewayError("request_too_large", `The request body is larger than the limit of ${limit} bytes.`);
}

/** Gathers a request's body, which starts to arrive before any route has asked for it or named a limit. */
export class IncomingBody {
  readonly #declaredSize: number;
  readonly #closesAfterReply: boolean;
  #limit: number;
  /** Undefined once the body is refused or unwanted: the rest is read and thrown away. */
  #chunks: Buffer[] | undefined = [];
  #size = 0;
  #ended = false;
  #failure: ApiError | undefined;
  #whole: Promise<Buffer> | undefined;
  #reader: { resolve(body: Buffer): void; reject(error: ApiError): void } | undefined;
  #afterEnd: (() => void) | undefined;

  constructor(headers: Headers, limitUntilRead: number) {
    this.#declaredSize = Number(headers["content-length"] ?? 0);
    this.#closesAfterReply = headers.connection?.toLowerCase() === "close";
    this.#limit = limitUntilRead;
  }

  /** Copies `chunk`, which uWS takes back when its callback returns. */
  push(chunk: Uint8Array): void {
    this.#size += chunk.length;
    if (this.#size > this.#limit) this.#fail(bodyTooLarge(this.#limit));
    this.#chunks?.push(Buffer.from(chunk));
  }

  end(): void {
    this.#ended = true;
    this.#deliver();
    this.#afterEnd?.();
  }

  abort(): void {
    if (this.#ended) return;
    this.#fail(gatewayError("invalid_request", "The client left before it had sent the whole body."));
  }

  read(limit: number): Promise<Buffer> {
    this.#whole ??= new Promise((resolve, reject) => {
      this.#reader = { resolve, reject };
      this.#limit = limit;
      if (Math.max(this.#declaredSize, this.#size) > limit) this.#fail(bodyTooLarge(limit));
      else this.#deliver();
    });
    return this.#whole;
  }

  /**
   * Calls `reply` when a reply would reach the client. To close on an upload that is still arriving resets
   * the connection, and the client would see that in place of our 401 or 413.
   */
  whenAnswerable(reply: () => void): void {
    if (this.#ended || !this.#closesAfterReply) {
      reply();
      return;
    }
    const release = (): void => {
      clearTimeout(timer);
      this.#afterEnd = undefined;
      reply();
    };
    const timer = setTimeout(release, LINGER_MS).unref();
    this.#afterEnd = release;
  }

  #fail(error: ApiError): void {
    this.#failure ??= error;
    this.#limit = Number.POSITIVE_INFINITY;
    this.#chunks = undefined;
    this.#deliver();
  }

  #deliver(): void {
    if (this.#failure) this.#reader?.reject(this.#failure);
    else if (this.#ended && this.#reader && this.#chunks) {
      this.#reader.resolve(Buffer.concat(this.#chunks));
      this.#chunks = undefined;
    }
  }
}
