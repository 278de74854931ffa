import type { Logger } from "../../support/logger.ts";
import type { DecisionStore } from "./decisions.ts";
import type { ToolSource } from "./tool.ts";

/** All that a turn needs to run tools. */
export interface Toolbox {
  /** Asked in order. */
  readonly sources: readonly ToolSource[];
  readonly decisions: DecisionStore;
  readonly log: Logger;
  readonly maxRounds: number;
  readonly maxCalls: number;
}
