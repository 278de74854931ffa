import type { SocketSlot } from "../../providers/socket.ts";
import type { ChainNode, Scope } from "../history/node.ts";
import type { SideChannel } from "./call.ts";

/** What a turn needs of the lane that it runs on. */
export interface LaneLink extends SocketSlot {
  readonly scope: Scope;
  readonly side: SideChannel;
  /** Keeps this node in memory, in place of the one that was pinned before. */
  pinNode(node: ChainNode | undefined): void;
  /** The provider called a continuation of this parent invalid. */
  evict(parent: ChainNode): void;
}
