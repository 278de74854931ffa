import type { Caller } from "../../../core/auth/caller.ts";
import type { Scope } from "../../../core/history/node.ts";
import type { TurnServices } from "../../../core/responses/prepare.ts";
import type { TurnNumbers } from "../../../core/turn/turn-numbers.ts";
import type { Headers } from "../../../server/types.ts";
import type { Channel } from "./channel.ts";

/** A session, as its lanes see it. */
export interface SessionContext {
  readonly id: string;
  readonly caller: Caller;
  readonly headers: Headers;
  readonly channel: Channel;
  readonly scope: Scope;
  readonly services: TurnServices;
  readonly turns: TurnNumbers;
}
