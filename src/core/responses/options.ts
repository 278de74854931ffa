import type { Assistants } from "../../features/assistants/assistance.ts";
import type { Toolbox } from "../../features/tools/toolbox.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { ProviderSocket, SocketSlot } from "../../providers/socket.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Sink } from "../events/sink.ts";
import type { History } from "../history/history.ts";
import type { ChainNode, Scope } from "../history/node.ts";
import type { TurnOrigin } from "../turn/operation.ts";
import type { SideChannel } from "./call.ts";

/** What a turn needs of the lane that it runs on. */
export interface LaneLink extends SocketSlot {
  readonly scope: Scope;
  readonly side: SideChannel;
  /** Keeps this node, in place of the last one, from being evicted. */
  pinNode(node: ChainNode | undefined): void;
  /** The provider called a continuation of this parent invalid. */
  evict(parent: ChainNode): void;
}

export interface ResponseOptions {
  history: History;
  toolbox: Toolbox;
  assistants: Assistants | undefined;
  origin: TurnOrigin;
  request: JsonObject;
  sink: Sink;
  lane?: LaneLink | undefined;
  responseId?: string;
  /** Lets the request say `background:true`. */
  detached?: boolean;
  /** A socket on which the provider starts this response by itself. */
  startedOn?: ProviderSocket | undefined;
  /** Items that go before the request's own input. */
  prepended?: readonly Item[] | undefined;
  /** Settings of a translated request that only bridges can carry. */
  foreignSettings?: readonly string[];
  /** The client's format has no way to ask for a tool's approval. */
  cannotAsk?: boolean;
  /** MCP servers whose `require_approval: "never"` was written by the translation, and not by the client. */
  impliedWaivers?: readonly unknown[];
  /** The route keeps the conversation for its caller, who needs no grant to have one. */
  keepsConversation?: boolean;
}
