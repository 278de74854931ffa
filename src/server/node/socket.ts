import type { Duplex } from "node:stream";
import { WebSocket } from "ws";
import type { Connections } from "../connections.ts";
import type { AcceptedUpgrade, ClientSocket } from "../types.ts";
import { closeReason } from "../wire.ts";

const FINAL_TEXT = 0x81;
const FINAL_BINARY = 0x82;

export class NodeSocket implements ClientSocket {
  readonly #webSocket: WebSocket;
  readonly #stream: Duplex;

  constructor(webSocket: WebSocket, stream: Duplex) {
    this.#webSocket = webSocket;
    this.#stream = stream;
  }

  serve(upgrade: AcceptedUpgrade, connections: Connections): void {
    const webSocket = this.#webSocket;
    connections.add(this);
    // After a bad or oversized frame `ws` closes the socket itself, with the right code.
    webSocket.on("error", ignore);
    const handler = upgrade.open(this);
    webSocket.on("message", (data: Buffer, binary) => {
      if (webSocket.readyState === WebSocket.OPEN) handler.message(data, binary);
    });
    webSocket.on("pong", () => handler.pong());
    webSocket.on("close", () => {
      connections.delete(this);
      handler.closed();
    });
    this.#stream.on("drain", () => handler.drain());
  }

  /**
   * `ws` would keep the caller's buffer, and make two writes of it. One copy behind a header is cheaper, and
   * stays in order with the control frames of `ws`, which queues nothing while compression is off.
   */
  send(data: string | Buffer, binary = false): void {
    if (this.#webSocket.readyState === WebSocket.OPEN) this.#stream.write(frame(data, binary));
  }

  cork(writes: () => void): void {
    this.#stream.cork();
    try {
      writes();
    } finally {
      this.#stream.uncork();
    }
  }

  /** Node promises a `drain` only past its high-water mark, so less than that counts as sent. */
  buffered(): number {
    return this.#stream.writableNeedDrain ? this.#stream.writableLength : 0;
  }

  ping(): void {
    if (this.#webSocket.readyState === WebSocket.OPEN) this.#webSocket.ping();
  }

  close(code: number, reason: string): void {
    this.#webSocket.close(code, closeReason(reason));
  }

  terminate(): void {
    this.#webSocket.terminate();
  }
}

function ignore(): void {}

/** A whole, unmasked message (RFC 6455, section 5.2). */
function frame(data: string | Buffer, binary: boolean): Buffer {
  const size = typeof data === "string" ? Buffer.byteLength(data) : data.length;
  const start = size < 126 ? 2 : size < 65_536 ? 4 : 10;
  const bytes = Buffer.allocUnsafe(start + size);
  bytes[0] = binary ? FINAL_BINARY : FINAL_TEXT;
  if (start === 2) {
    bytes[1] = size;
  } else if (start === 4) {
    bytes[1] = 126;
    bytes.writeUInt16BE(size, 2);
  } else {
    bytes[1] = 127;
    bytes.writeBigUInt64BE(BigInt(size), 2);
  }
  if (typeof data === "string") bytes.write(data, start);
  else bytes.set(data, start);
  return bytes;
}
