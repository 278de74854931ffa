import type { ResponseEvent } from "../../../formats/responses/types.ts";
import type { Provider } from "../../../providers/provider.ts";
import { ProviderSocket } from "../../../providers/socket.ts";
import type { Headers } from "../../../server/types.ts";
import { gatewayError } from "../../../support/errors.ts";
import { asObject, type JsonObject, parseObject } from "../../../support/json.ts";

const ID_FIELDS = ["response_id", "previous_response_id"];
/** Replies to a client's events name the running response or one just before it. */
const REMEMBERED_IDS = 4;

/** A lane's upstream socket between calls: it relays the client's events, and holds the provider's. */
export class LaneSocket {
  current: ProviderSocket | undefined;
  /** The client has relayed an event since the turn began, so an error may be the answer to that. */
  relayed = false;
  readonly #onBacklog: () => void;
  #ids: { id: string; providerId: string }[] = [];

  constructor(onBacklog: () => void) {
    this.#onBacklog = onBacklog;
  }

  get hasBacklog(): boolean {
    return (this.current?.backlog.length ?? 0) > 0;
  }

  take(provider: Provider, clientHeaders: Headers): ProviderSocket {
    if (this.current?.provider === provider && this.current.reusable) return this.current;
    this.close();
    this.current = new ProviderSocket(provider, clientHeaders, this.#onBacklog);
    return this.current;
  }

  close(): void {
    this.current?.close();
    this.current = undefined;
  }

  /** Hands over what came between calls, up to the start of a response, which stays in the backlog. */
  drain(take: (event: ResponseEvent) => void): void {
    const socket = this.current;
    if (!socket || !this.hasBacklog) return;
    for (let [next] = socket.backlog; next; [next] = socket.backlog) {
      const event = parseObject(next);
      if (event?.type === "response.created") return;
      socket.backlog.shift();
      if (typeof event?.type === "string") take(event as ResponseEvent);
    }
    socket.detach();
  }

  remember(id: string, providerId: string | undefined): void {
    if (!providerId || this.#ids[0]?.providerId === providerId) return;
    this.#ids = [{ id, providerId }, ...this.#ids.slice(0, REMEMBERED_IDS - 1)];
  }

  knows(id: string): boolean {
    return this.#ids.some((pair) => pair.id === id);
  }

  /** Sends a client's event upstream, with the provider's ids in place of ours. */
  relay({ stream_id: _, ...event }: ResponseEvent): void {
    const socket = this.current;
    if (!socket?.alive) {
      const message = `The event '${event.type.slice(0, 100)}' needs a socket to a provider, and this lane has none.`;
      throw gatewayError("invalid_event", message, { param: "type" });
    }
    if (socket.buffered > socket.provider.maxSocketMessage) {
      throw gatewayError("overloaded", "The provider has not yet read the events before this one.");
    }
    for (const param of ID_FIELDS) {
      if (event[param] === undefined) continue;
      event[param] = this.#ids.find((pair) => pair.id === event[param])?.providerId;
      if (!event[param]) throw gatewayError("not_found", "No such response is on this lane.", { param });
    }
    this.relayed = true;
    socket.send(Buffer.from(JSON.stringify(event)));
  }

  /** A provider's event, with our ids in place of its own. */
  withOwnIds<Event extends JsonObject>(event: Event): Event {
    const mapped: JsonObject = {};
    for (const field of ID_FIELDS) {
      const pair = this.#ids.find(({ providerId }) => providerId === event[field]);
      if (pair) mapped[field] = pair.id;
    }
    const steer = asObject(event.steer);
    return { ...event, ...mapped, ...(steer && { steer: this.withOwnIds(steer) }) };
  }
}
