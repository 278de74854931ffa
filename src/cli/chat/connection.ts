import { on, once } from "node:events";
import { text } from "node:stream/consumers";
import { WebSocket } from "ws";
import { messageOf } from "../../support/errors.ts";
import { asObject, asObjects, asString, type JsonObject, parseObject } from "../../support/json.ts";

const TIMEOUT_MS = 15_000;
const LAST_EVENTS = ["response.completed", "response.incomplete", "response.failed", "error"];

/** One socket to a gateway, and its HTTP routes under the same key. */
export class ChatSocket {
  readonly #api: string;
  readonly #headers: Record<string, string>;
  readonly #socket: WebSocket;
  #closeCode: number | undefined;

  private constructor(api: string, key: string | undefined) {
    this.#api = api;
    this.#headers = key ? { authorization: `Bearer ${key}` } : {};
    this.#socket = new WebSocket(`${api}/responses`, {
      headers: this.#headers,
      handshakeTimeout: TIMEOUT_MS,
    });
    // Every error is followed by a close, which the next turn reports.
    this.#socket.on("error", () => {});
    this.#socket.on("close", (code) => {
      this.#closeCode = code;
    });
  }

  static async open(api: string, key: string | undefined): Promise<ChatSocket> {
    const connection = new ChatSocket(api, key);
    const socket = connection.#socket;
    let refusal: string | undefined;
    socket.on("unexpected-response", async (_request, response) => {
      const body = parseObject(await text(response).catch(() => ""));
      const hint = response.statusCode === 401 ? " Give a key with --key or TURNWIRE_API_KEY." : "";
      refusal = `${api} refused the connection (${response.statusCode}). ${errorText(body)}${hint}`;
      socket.terminate();
    });
    try {
      await once(socket, "open");
      return connection;
    } catch (error) {
      const cause = (error as NodeJS.ErrnoException).code ?? messageOf(error);
      throw new Error(refusal ?? `Cannot reach ${api} (${cause}). Start the gateway, or give its --url.`);
    }
  }

  /** Runs one turn, and returns its last event. Throws if the socket closes first. */
  async turn(request: JsonObject, onEvent: (event: JsonObject) => void): Promise<JsonObject> {
    if (this.#closeCode === undefined) {
      this.#socket.send(JSON.stringify({ type: "response.create", ...request }));
      for await (const [data] of on(this.#socket, "message", { close: ["close"] })) {
        const event = parseObject(data) ?? {};
        if (LAST_EVENTS.includes(String(event.type))) return event;
        onEvent(event);
      }
    }
    const cause = this.#closeCode === 1009 ? ": the message is too large" : "";
    throw new Error(`The gateway closed the connection (code ${this.#closeCode})${cause}.`);
  }

  /** The `data` of a list route. Empty if it fails, or if this key may not read it. */
  async list(path: string): Promise<JsonObject[]> {
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(`${this.#api}${path}`, { headers: this.#headers, signal });
      return asObjects(parseObject(await response.text())?.data);
    } catch {
      return [];
    }
  }

  close(): void {
    this.#socket.close(1000);
  }
}

/** The message of an error body, an error event or a failed response. */
export function errorText(holder: JsonObject | undefined): string {
  const error = asObject(holder?.error);
  const code = asString(error?.code);
  return `${asString(error?.message) ?? "No reason was given."}${code ? ` (${code})` : ""}`;
}
