import type { HttpReply } from "../../server/types.ts";
import { Backpressure } from "./backpressure.ts";
import type { StreamSource } from "./event-stream.ts";
import { Pace } from "./event-stream.ts";

/** A user's file must never be shown as a page of the gateway's origin. */
export const ATTACHMENT_HEADERS = {
  "content-type": "application/octet-stream",
  "content-disposition": "attachment",
  "x-content-type-options": "nosniff",
};

/** A reply of bytes, read from its source no faster than the client takes it. */
export class Download {
  started = false;
  readonly #reply: HttpReply;
  readonly #headers: Record<string, string>;
  readonly #source: StreamSource;
  readonly #backpressure: Backpressure;

  constructor(
    reply: HttpReply,
    headers: Record<string, string>,
    source: StreamSource,
    slowReaderTimeout: number,
  ) {
    this.#reply = reply;
    this.#headers = headers;
    this.#source = source;
    this.#backpressure = new Backpressure(reply, slowReaderTimeout);
    reply.onDrain(() => {
      if (this.#backpressure.drained()) source.resume();
    });
    reply.onAbort(() => {
      this.#backpressure.stop();
      source.abandon();
    });
  }

  write(chunk: Buffer | string): void {
    if (!this.started) this.#reply.start(200, this.#headers);
    this.started = true;
    this.#reply.write(chunk);
    if (this.#backpressure.congested) this.#source.pause();
  }

  end(): void {
    this.#backpressure.stop();
    if (this.started) this.#reply.end();
    else this.#reply.send(200, this.#headers);
  }

  /** Drops the connection, so that no client can take a part for the whole. */
  cut(): void {
    this.#backpressure.stop();
    this.#reply.terminate();
  }
}

/** Sends a file of any length. A fault before its first chunk is the reply's error, and a later one cuts it. */
export async function sendChunks(
  reply: HttpReply,
  headers: Record<string, string>,
  chunks: AsyncIterable<string>,
  slowReaderTimeout: number,
): Promise<undefined> {
  const pace = new Pace();
  const download = new Download(reply, headers, pace, slowReaderTimeout);
  try {
    for await (const chunk of chunks) {
      download.write(chunk);
      if (!(await pace.wantsMore())) return;
    }
    download.end();
  } catch (error) {
    if (download.started) download.cut();
    throw error;
  }
}
