import { MAX_RUNNING_TURNS } from "../../protocol/constants.ts";
import type { Dial } from "./connection.ts";
import { History, toItems } from "./history.ts";
import { Transport } from "./transport.ts";
import { startTurn, type Turn } from "./turn.ts";
import type { ClientOptions, ClientState, Item, TurnRequest } from "./types.ts";

export interface Client {
  readonly state: ClientState;
  /** Starts a turn that stands alone. Turns run side by side. */
  send(request: TurnRequest): Turn;
  /** `defaults` apply to every turn, except `input`: that is the history to start from. */
  conversation(defaults?: TurnRequest): Conversation;
  /** Drops the connection, and resumes on a new one after `delay` milliseconds. */
  reconnect(delay?: number): void;
  /** Stops the running turns and disconnects for good. */
  close(): void;
}

export interface Conversation {
  /** Everything said so far, as plain JSON. */
  readonly items: readonly Item[];
  /** Starts a turn that follows the one before it, and waits for that one if it is still running. */
  send(request: string | TurnRequest): Turn;
}

export function createClient(options: ClientOptions, dial: Dial): Client {
  const transport = new Transport(options, dial);
  const { link } = transport;
  let conversations = 0;
  // The old socket is probably dead after a change of network, and a backoff is no longer worth waiting out.
  const online = (): void => link.reconnect();
  globalThis.addEventListener?.("online", online);

  return {
    get state() {
      return link.state;
    },
    send: (request) => startTurn(transport, new History(0), request),
    conversation({ input, ...defaults } = {}) {
      const history = new History(conversations++ % MAX_RUNNING_TURNS, toItems(input));
      return {
        get items() {
          return [...history.items];
        },
        send(request) {
          const fields = typeof request === "string" ? { input: request } : request;
          return startTurn(transport, history, { store: false, ...defaults, ...fields });
        },
      };
    },
    reconnect: (delay) => link.reconnect(delay),
    close() {
      globalThis.removeEventListener?.("online", online);
      transport.close();
    },
  };
}
