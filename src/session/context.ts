import type { Caller } from "../auth/caller.ts";
import type { History } from "../history/history.ts";
import type { Scope } from "../history/node.ts";
import type { Headers } from "../server/types.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import type { Pipeline } from "../turn/pipeline.ts";
import type { Assistants } from "../turn/responses/assistance.ts";
import type { TurnNumbers } from "../turn/turn-numbers.ts";
import type { Channel } from "./channel.ts";

/** A session, as its lanes see it. */
export interface SessionContext {
  readonly id: string;
  readonly caller: Caller;
  readonly headers: Headers;
  readonly channel: Channel;
  readonly scope: Scope;
  readonly pipeline: Pipeline;
  readonly history: History;
  readonly toolbox: Toolbox;
  readonly assistants: Assistants | undefined;
  readonly turns: TurnNumbers;
}
