import { setTimeout as sleep } from "node:timers/promises";
import {
  CPU,
  DELAY_P50,
  DELAY_P99,
  FIRST_DELTA,
  type Figure,
  MEMORY,
  quantile,
  type Reading,
} from "./figures.ts";
import type { TurnShape } from "./script.ts";
import { Tally } from "./session.ts";
import type { Target } from "./target.ts";

const PACED_TURN: TurnShape = { deltas: 200, intervalMs: 20 };
const BURST_TURN: TurnShape = { deltas: 200, intervalMs: 0 };
const OPENING_TURN: TurnShape = { deltas: 5, intervalMs: 0 };

/** One table of the report. */
export interface Load {
  name: string;
  description: string;
  sessions: number;
  /** The figure that is also given as a ratio to the plain relay's. */
  headline: Figure;
  /** The highest such ratio that Turnwire may have. */
  goal?: number;
  /** Each round needs new processes, as memory that was freed is seldom given back. */
  freshProcesses?: boolean;
  measure(target: Target, sessions: number): Promise<Reading>;
}

export const LOADS: Load[] = [
  {
    name: "paced",
    description: "2 turns each, of 200 deltas, one every 20 ms",
    sessions: 300,
    headline: CPU,
    goal: 1,
    measure: streaming(PACED_TURN, { turns: 2, rampMs: 2000 }),
  },
  {
    name: "burst",
    description: "50 turns each, of 200 deltas with no pauses",
    sessions: 32,
    headline: CPU,
    goal: 1 / 2.5,
    measure: streaming(BURST_TURN, { turns: 50, rampMs: 0 }),
  },
  {
    name: "idle",
    description: "idle after one turn of 200 deltas",
    sessions: 2000,
    headline: MEMORY,
    freshProcesses: true,
    measure: idle,
  },
];

/** Sessions start spread over `rampMs`: turns in step would share commits, and flatter the ledger. */
function streaming(shape: TurnShape, { turns, rampMs }: { turns: number; rampMs: number }): Load["measure"] {
  return async (target, count) => {
    const sessions = await target.open(count, OPENING_TURN);
    const tally = new Tally();
    const cpuBefore = target.program.cpuMicroseconds();
    await Promise.all(
      sessions.map(async (session, index) => {
        await sleep((index * rampMs) / count);
        for (let turn = 0; turn < turns; turn++) await session.turn(shape, tally);
      }),
    );
    return new Map([
      [CPU, (target.program.cpuMicroseconds() - cpuBefore) / tally.events],
      [DELAY_P50, quantile(tally.deltaDelays, 0.5) / 1000],
      [DELAY_P99, quantile(tally.deltaDelays, 0.99) / 1000],
      [FIRST_DELTA, quantile(tally.firstDeltaTimes, 0.5) / 1000],
    ]);
  };
}

/** A first batch stays open, uncounted: it pays for compiled code, caches and the heap's working room. */
async function idle(target: Target, count: number): Promise<Reading> {
  await target.open(Math.ceil(count / 2), BURST_TURN);
  const before = await target.program.residentKilobytes();
  await target.open(count, BURST_TURN);
  return new Map([[MEMORY, ((await target.program.residentKilobytes()) - before) / count]]);
}
