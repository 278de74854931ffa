import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { SseReader } from "../../../formats/sse.ts";
import type { JsonObject } from "../../../support/json.ts";
import { type Endpoint, TurnFailure } from "../plan.ts";
import { type Channel, type Listener, MAX_EVENT_BYTES, networkFailure, refusalIn } from "./channel.ts";

export class SseChannel implements Channel {
  readonly #endpoint: Endpoint;
  #agent: http.Agent | undefined;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  send(request: JsonObject, listener: Listener): void {
    const { url } = this.#endpoint;
    const client = url.startsWith("https:") ? https : http;
    const headers = { "content-type": "application/json", ...this.#endpoint.headers };
    this.#agent ??= new client.Agent({ keepAlive: true, maxSockets: 1 });
    client
      .request(url, { method: "POST", headers, agent: this.#agent }, async (reply) => {
        if (reply.statusCode === 200) readEvents(reply, listener);
        else listener.fail(await refusalIn(reply));
      })
      .on("error", (error) => listener.fail(networkFailure(error)))
      .end(JSON.stringify({ ...request, stream: true }));
  }

  close(): void {
    this.#agent?.destroy();
    this.#agent = undefined;
  }
}

function readEvents(reply: IncomingMessage, listener: Listener): void {
  const reader = new SseReader(MAX_EVENT_BYTES);
  const read = (chunk?: Buffer): void => {
    try {
      for (const event of chunk ? reader.push(chunk) : reader.flush()) listener.event(event);
    } catch {
      listener.fail(new TurnFailure("invalid_event", "An event is too large."));
    }
  };
  reply.on("data", read).on("end", read);
  reply.on("close", () => listener.fail(new TurnFailure("stream_cut", "The stream had no last event.")));
}
