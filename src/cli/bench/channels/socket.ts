import { WebSocket } from "ws";
import type { JsonObject } from "../../../support/json.ts";
import { type Endpoint, TurnFailure } from "../plan.ts";
import { type Channel, type Listener, MAX_EVENT_BYTES, networkFailure, refusalIn } from "./channel.ts";

export class SocketChannel implements Channel {
  readonly #endpoint: Endpoint;
  #socket: WebSocket | undefined;
  #listener: Listener | undefined;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  send(request: JsonObject, listener: Listener): void {
    this.#listener = listener;
    const message = JSON.stringify({ type: "response.create", ...request });
    // A socket that closed between turns fails the next one, whose chain may have gone with it.
    if (!this.#socket) this.#socket = this.#open(message);
    else if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
    else listener.fail(new TurnFailure("socket_closed", "The socket closed between turns."));
  }

  close(): void {
    const socket = this.#socket;
    this.#socket = undefined;
    if (socket?.readyState === WebSocket.OPEN) socket.close(1000);
    socket?.terminate();
  }

  #open(firstMessage: string): WebSocket {
    const { url, headers } = this.#endpoint;
    const socket = new WebSocket(url, { headers, perMessageDeflate: false, maxPayload: MAX_EVENT_BYTES });
    const listener = (): Listener | undefined => (this.#socket === socket ? this.#listener : undefined);
    socket.once("open", () => socket.send(firstMessage));
    socket.once("unexpected-response", async (_, reply) => {
      const refusal = await refusalIn(reply);
      listener()?.fail(refusal);
    });
    socket.on("message", (data: Buffer) => listener()?.event(data));
    socket.on("error", (error) => listener()?.fail(networkFailure(error)));
    socket.on("close", (code) => {
      listener()?.fail(new TurnFailure("socket_closed", `The socket closed with code ${code}.`));
    });
    return socket;
  }
}
