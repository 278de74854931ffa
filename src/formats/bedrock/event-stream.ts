import { EventStreamCodec } from "@smithy/eventstream-codec";
import { EventTooLarge } from "../sse.ts";

const LENGTH_BYTES = 4;
const SHORTEST_MESSAGE = 16;

/** Splits `application/vnd.amazon.eventstream` into events of the form `{ [type]: payload }`, as JSON. */
export class EventStreamReader {
  readonly #maxEventSize: number;
  readonly #codec = new EventStreamCodec(
    (bytes: Uint8Array) => Buffer.from(bytes).toString(),
    (text: string) => Buffer.from(text),
  );
  #pieces: Buffer[] = [];
  #size = 0;
  #needed = LENGTH_BYTES;

  constructor(maxEventSize: number) {
    this.#maxEventSize = maxEventSize;
  }

  /** Throws `EventTooLarge`, or another error for a message that fails its checksum. */
  push(chunk: Buffer): Buffer[] {
    this.#pieces.push(chunk);
    this.#size += chunk.length;
    if (this.#size < this.#needed) return [];
    const events: Buffer[] = [];
    let unread = Buffer.concat(this.#pieces);
    for (
      this.#needed = this.#lengthOf(unread);
      unread.length >= this.#needed;
      this.#needed = this.#lengthOf(unread)
    ) {
      events.push(this.#decode(unread.subarray(0, this.#needed)));
      unread = unread.subarray(this.#needed);
    }
    this.#pieces = [unread];
    this.#size = unread.length;
    return events;
  }

  /** Half a message is no event. */
  flush(): Buffer[] {
    return [];
  }

  #lengthOf(unread: Buffer): number {
    if (unread.length < LENGTH_BYTES) return LENGTH_BYTES;
    const length = unread.readUInt32BE(0);
    if (length > this.#maxEventSize) throw new EventTooLarge();
    return Math.max(length, SHORTEST_MESSAGE);
  }

  #decode(message: Buffer): Buffer {
    const { headers, body } = this.#codec.decode(message);
    const header = (name: string): unknown => headers[name]?.value;
    if (header(":message-type") === "error") {
      const error = { __type: header(":error-code"), message: header(":error-message") };
      return Buffer.from(JSON.stringify({ unmodeledException: error }));
    }
    const type = JSON.stringify(String(header(":event-type") ?? header(":exception-type")));
    return Buffer.concat([Buffer.from(`{${type}:`), body, Buffer.from("}")]);
  }
}
