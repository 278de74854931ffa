import { once } from "node:events";
import { WebSocket } from "ws";
import { API_KEY, deltaText, eventsIn, MODEL, microseconds, type TurnShape } from "./script.ts";

const TURN_TIMEOUT_MS = 60_000;
const PROMPT = "Read the failing test, find the cause and explain the smallest change that fixes it. ".repeat(
  4,
);

/** What the load saw, with times in microseconds. */
export class Tally {
  events = 0;
  /** From the provider's write of each delta to its arrival. */
  readonly deltaDelays: number[] = [];
  /** From the sending of each request to its first delta. */
  readonly firstDeltaTimes: number[] = [];
}

interface ServerEvent {
  type: string;
  sequence_number: number;
  delta?: string;
  obfuscation?: string;
  response?: { id: string };
}

/** A client that chains its turns on one socket, and fails unless every event arrives, in order. */
export class Session {
  /** The responses that it has completed. */
  readonly responseIds: string[] = [];
  readonly #socket: WebSocket;
  #onEvent: (event: ServerEvent) => void = () => {};
  #fail: (error: Error) => void = () => {};

  static async open(port: number): Promise<Session> {
    const headers = { authorization: `Bearer ${API_KEY}` };
    const socket = new WebSocket(`ws://127.0.0.1:${port}/v1/responses`, {
      headers,
      perMessageDeflate: false,
    });
    await once(socket, "open");
    return new Session(socket);
  }

  constructor(socket: WebSocket) {
    this.#socket = socket;
    socket.on("message", (data) => this.#onEvent(JSON.parse(data.toString())));
    socket.on("error", (error) => this.#fail(error));
    socket.on("close", (code) => this.#fail(new Error(`A socket closed in mid-turn, with ${code}.`)));
  }

  turn(shape: TurnShape, tally = new Tally()): Promise<void> {
    const sentAt = microseconds();
    this.#send(shape);
    let events = 0;
    let deltas = 0;
    let timeout: NodeJS.Timeout;
    return new Promise<void>((resolve, reject) => {
      this.#fail = reject;
      timeout = setTimeout(() => reject(new Error(`A turn hung after ${events} events.`)), TURN_TIMEOUT_MS);
      this.#onEvent = (event) => {
        const isDelta = event.delta !== undefined;
        if (event.sequence_number !== events++ || (isDelta && event.delta !== deltaText(deltas++))) {
          reject(new Error(`Event ${events - 1} of a turn is wrong: ${JSON.stringify(event)}`));
        } else if (isDelta) {
          const now = microseconds();
          tally.deltaDelays.push(now - Number(event.obfuscation));
          if (deltas === 1) tally.firstDeltaTimes.push(now - sentAt);
        } else if (event.type === "response.completed") {
          tally.events += events;
          this.responseIds.push(event.response?.id ?? "");
          if (events === eventsIn(shape)) resolve();
          else reject(new Error(`A turn had ${events} events, not ${eventsIn(shape)}.`));
        }
      };
    }).finally(() => clearTimeout(timeout));
  }

  async close(): Promise<void> {
    if (this.#socket.readyState !== WebSocket.OPEN) throw new Error("A socket closed between turns.");
    this.#socket.close();
    await once(this.#socket, "close");
  }

  #send({ deltas, intervalMs }: TurnShape): void {
    const request = {
      type: "response.create",
      model: MODEL,
      store: false,
      previous_response_id: this.responseIds.at(-1),
      input: [{ type: "message", role: "user", content: `${PROMPT}(${microseconds()})` }],
      metadata: { deltas: String(deltas), interval_ms: String(intervalMs) },
    };
    this.#socket.send(JSON.stringify(request));
  }
}
