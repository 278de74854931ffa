import { isSideEvent, type SideChannel } from "../../../core/responses/call.ts";
import type { ResponsesOperation } from "../../../core/responses/operation.ts";
import { providerError } from "../../../formats/provider-error.ts";
import type { Item, ResponseEvent } from "../../../formats/responses/types.ts";
import { type ApiError, gatewayError } from "../../../support/errors.ts";
import { asObject, asObjects } from "../../../support/json.ts";
import type { LaneSink } from "./lane-sink.ts";
import type { LaneSocket } from "./lane-socket.ts";
import type { Steering } from "./steering.ts";

const MAX_PENDING_INJECTS = 64;

interface LaneState {
  readonly sink: LaneSink;
  readonly socket: LaneSocket;
  readonly operation: ResponsesOperation | undefined;
  readonly steering: Steering | undefined;
  isRunning(responseId: string): boolean;
}

/** What passes on a lane beside its responses: injects, interrupts and the like, and the provider's replies. */
export class SideEvents implements SideChannel {
  /**
   * The upstream socket may hold an assistant's conversation, which a relayed event would reach unshielded.
   */
  hadAssistant = false;
  readonly #lane: LaneState;
  #injects: Item[][] = [];
  /** The provider has been sent an interrupt, and has not answered it. */
  #interrupting = false;

  constructor(lane: LaneState) {
    this.#lane = lane;
  }

  /** Call when a response begins. */
  reset(): void {
    this.#injects = [];
    this.#interrupting = false;
    this.#lane.socket.relayed = false;
  }

  /** An event of the client's, other than a create or a steer. Throws if it has nowhere to go. */
  relay(event: ResponseEvent): void {
    const { operation, socket, sink } = this.#lane;
    // During a retry the client knows the response's id, and the provider has none for it yet.
    const providerKnowsIt = operation?.call?.socket && operation.call.providerId && !operation.hasSteps;
    if (event.type === "response.interrupt" && !providerKnowsIt) {
      this.#interrupt(event.response_id);
      return;
    }
    if (event.type !== "response.interrupt" && (this.hadAssistant || isAssistantTurn(operation))) {
      throw gatewayError(
        "permission_denied",
        "A lane with an assistant takes only create, steer and interrupt.",
      );
    }
    const injects = event.type === "response.inject";
    if (injects && operation?.hasSteps) {
      throw gatewayError(
        "invalid_event",
        "A response whose tools the gateway handles takes no inject. Steer it.",
      );
    }
    if (injects && this.#injects.length >= MAX_PENDING_INJECTS) {
      throw gatewayError("invalid_event", `At most ${MAX_PENDING_INJECTS} injects can await their replies.`);
    }
    if (operation) socket.remember(operation.responseId, operation.call?.providerId);
    socket.relay(event);
    if (injects) this.#injects.push(asObjects(event.input));
    this.#interrupting ||= event.type === "response.interrupt" && event.response_id === operation?.responseId;
    if (this.#interrupting && sink.control) sink.control.interruptRelayed = true;
  }

  sideEvent(event: ResponseEvent): void {
    const { operation, steering, socket, sink } = this.#lane;
    if (event.type.startsWith("response.steer.")) {
      steering?.answer(event);
      return;
    }
    if (event.type.startsWith("response.interrupt.")) {
      if (asObject(event.error)?.code === "steering_not_supported" && this.#takeOverInterrupt()) return;
      this.#interrupting = false;
    }
    const injected = event.type.startsWith("response.inject.") ? this.#injects.shift() : undefined;
    if (injected && event.type === "response.inject.created") operation?.noteInjected(injected);
    if (operation) operation.insertEvent(socket.withOwnIds(event));
    else sink.event(socket.withOwnIds(event));
  }

  claimsError(error: ApiError): boolean {
    const { steering, socket, sink } = this.#lane;
    if (error.status !== 400 || !socket.relayed) return false;
    if (!steering?.claimsError() && !this.#takeOverInterrupt()) sink.finish(error);
    return true;
  }

  /** Deals with what the provider has said between calls. */
  drain(): void {
    const { socket } = this.#lane;
    socket.drain((event) => {
      if (event.type !== "error") {
        if (isSideEvent(event.type) || (socket.relayed && !event.response)) this.sideEvent(event);
        return;
      }
      const error = providerError(event);
      const isOwnAffair = error.code === "websocket_connection_limit_reached";
      if (isOwnAffair || !this.claimsError(error)) socket.close();
    });
  }

  /** Stops the response here, after the provider has refused a relayed interrupt. False if none was relayed. */
  #takeOverInterrupt(): boolean {
    if (!this.#interrupting) return false;
    this.#interrupt(this.#lane.operation?.responseId);
    return true;
  }

  /** Where no provider can, the gateway stops the response itself. */
  #interrupt(responseId: unknown): void {
    const running = typeof responseId === "string" && this.#lane.isRunning(responseId);
    const reply = { type: `response.interrupt.${running ? "accepted" : "failed"}`, response_id: responseId };
    this.sideEvent(reply);
    if (running) this.#lane.sink.control?.stop("interrupted");
  }
}

export function isAssistantTurn(operation: ResponsesOperation | undefined): boolean {
  return operation?.requirements?.resolvedModel !== undefined;
}
