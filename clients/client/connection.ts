import type { Encoding, Frame } from "./types.ts";

/** Opens a socket that presents the key in the way that the platform allows. */
export type Dial = (url: string, subprotocols: string[], key: string | undefined) => WebSocket;

interface ConnectionOptions {
  encoding: Encoding;
  /** How long the handshake or a ping may go unanswered, in milliseconds. */
  patience: number;
  onFrame(frame: Frame): void;
  /** Time to ping. */
  onBeat(): void;
  /** Has no code when the peer fell silent. Not called after `drop`. */
  onLost(code?: number): void;
}

/** One WebSocket, watched: a network that vanishes closes nothing, and the platform takes minutes to notice. */
export class Connection {
  readonly #socket: WebSocket;
  readonly #encoding: Encoding;
  readonly #watch: ReturnType<typeof setInterval>;

  constructor(socket: WebSocket, { encoding, patience, onFrame, onBeat, onLost }: ConnectionOptions) {
    this.#socket = socket;
    this.#encoding = encoding;
    let heard = false;
    let unsent = 0;
    socket.binaryType = "arraybuffer";
    // A close follows every error, but under Node an error with no listener is thrown.
    socket.onerror = () => {};
    socket.onclose = ({ code }) => onLost(code);
    socket.onmessage = ({ data }) => {
      heard = true;
      onFrame(encoding.decode(data));
    };
    this.#watch = setInterval(() => {
      // A ping can't be answered while it waits behind a large upload that is still moving.
      if (!heard && socket.bufferedAmount >= unsent) return onLost();
      heard = false;
      onBeat();
      unsent = socket.bufferedAmount;
    }, patience);
  }

  send(frame: Frame): void {
    this.#socket.send(this.#encoding.encode(frame));
  }

  drop(): void {
    clearInterval(this.#watch);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
  }
}
