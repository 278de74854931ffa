// The entry under Node, which has no WebSocket of its own before version 22.
import NodeSocket from "ws";
import { type Client, createClient } from "./client.ts";
import type { ClientOptions } from "./types.ts";

export { TurnwireError } from "./error.ts";

/** A dead peer never answers a close, and `ws` would keep the process alive for 30 seconds to hear it. */
const CLOSE_TIMEOUT_MS = 1000;

export function connect(options: ClientOptions = {}): Client {
  return createClient(options, (url, offers, key) => {
    const settings = {
      headers: key ? { authorization: `Bearer ${key}` } : {},
      closeTimeout: CLOSE_TIMEOUT_MS,
    };
    return new NodeSocket(url, offers, settings as NodeSocket.ClientOptions) as unknown as WebSocket;
  });
}
