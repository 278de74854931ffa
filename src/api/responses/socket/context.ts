import type { Caller } from "../../../core/auth/caller.ts";
import type { History } from "../../../core/history/history.ts";
import type { Scope } from "../../../core/history/node.ts";
import type { Pipeline } from "../../../core/turn/pipeline.ts";
import type { TurnNumbers } from "../../../core/turn/turn-numbers.ts";
import type { Assistants } from "../../../features/assistants/assistance.ts";
import type { Toolbox } from "../../../features/tools/toolbox.ts";
import type { Headers } from "../../../server/types.ts";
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
