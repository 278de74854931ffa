import { json } from "node:stream/consumers";
import type { AcceptedUpgrade, HttpReply, RequestHead } from "../../server/types.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { ask, forwardRequest, forwardUpgrade, isForwarded } from "./forward.ts";
import type { Peers } from "./peers.ts";
import type { Tunnel } from "./tunnel.ts";

export interface PeerNodeParts {
  node: string;
  members(): Promise<string[]>;
  /** Absent without Redis. */
  peers: Peers | undefined;
  maxMessageSize: number;
}

/** The fleet's other nodes, for the routes that serve what lives in one node's memory. */
export class PeerNodes {
  readonly #parts: PeerNodeParts;

  constructor(parts: PeerNodeParts) {
    this.#parts = parts;
  }

  get reachable(): boolean {
    return this.#parts.peers !== undefined;
  }

  async includes(node: string): Promise<boolean> {
    return (await this.#others()).includes(node);
  }

  /** Undefined if the node is gone, or has no such session. */
  async resume(
    node: string,
    request: RequestHead,
    protocols: string[],
  ): Promise<AcceptedUpgrade | undefined> {
    const tunnel = await this.#dial(node, request);
    const maxUnsent = 2 * this.#parts.maxMessageSize;
    return tunnel && forwardUpgrade(tunnel, request, { protocols, maxUnsent });
  }

  /** False if the node is gone, and the request is still to be answered. */
  async forward(node: string, request: RequestHead, reply: HttpReply): Promise<boolean> {
    const tunnel = await this.#dial(node, request);
    if (tunnel) await forwardRequest(tunnel, request, reply);
    return tunnel !== undefined;
  }

  /** What each other node answers, leaving out those that say 404. */
  async askAll(request: RequestHead): Promise<JsonObject[]> {
    if (!this.reachable || isForwarded(request)) return [];
    const answers = (await this.#others()).map(async (node) => {
      const tunnel = await this.#dial(node, request);
      if (!tunnel) return [];
      const answer = await ask(tunnel, request);
      const body = (await json(answer)) as JsonObject;
      if (answer.statusCode === 200) return [body];
      if (answer.statusCode === 404) return [];
      throw gatewayError("node_unreachable", `Another node answered with status ${answer.statusCode}.`);
    });
    return (await Promise.all(answers)).flat();
  }

  async #others(): Promise<string[]> {
    return (await this.#parts.members()).filter((member) => member !== this.#parts.node);
  }

  async #dial(node: string, request: RequestHead): Promise<Tunnel | undefined> {
    return isForwarded(request) ? undefined : this.#parts.peers?.dial(node, request.remoteAddress);
  }
}
