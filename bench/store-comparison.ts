import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, loadavg } from "node:os";
import { join } from "node:path";
import { Session } from "../src/cli/bench/session.ts";
import { Tally } from "../src/cli/bench/tally.ts";
import { format, median } from "./figures.ts";
import { freePort, type Program } from "./program.ts";
import { turnwire } from "./relays.ts";
import { table } from "./report.ts";
import { Stage } from "./stage.ts";
import { requireSuccess, Target } from "./target.ts";

const SHORT = { deltas: 1, intervalMs: 0 };
const [WARM_UP_TURNS, LONE_TURNS] = [200, 400];
const [BUSY_SESSIONS, BUSY_TURNS] = [100, 30];
export const TURNS_A_ROUND = WARM_UP_TURNS + LONE_TURNS + BUSY_SESSIONS * BUSY_TURNS;

export interface Variant {
  title: string;
  url: string;
  preload?: string;
}

/** Runs the same turns on a new gateway of each variant in every round, and gives the report. */
export async function compareStores(
  base: Variant,
  other: Variant,
  { folder, rounds }: { folder: string; rounds: number },
): Promise<string> {
  const root = mkdtempSync(join(folder, "turnwire-bench-"));
  const stage = new Stage();
  const [ofBase, ofOther]: [number[][], number[][]] = [[], []];
  try {
    while (ofOther.length < rounds) {
      ofBase.push(await measure(base, stage, root));
      ofOther.push(await measure(other, stage, root));
    }
  } finally {
    await stage.close();
    rmSync(root, { recursive: true, force: true });
  }
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, load average ${loadavg()[0]}`;
  const figures = table(["Figure", base.title, other.title, "Ratio"], compare(ofBase, ofOther));
  return `Node ${process.version} on ${machine}.\n\n${figures}`;
}

async function measure({ url, preload }: Variant, stage: Stage, root: string): Promise<number[]> {
  const placement = { folder: mkdtempSync(join(root, "run-")), port: await freePort(), preload };
  const gateway = turnwire("auto", "Turnwire", { store: { url } }).start(
    placement,
    (await stage.provider()).address,
  );
  try {
    await gateway.listening();
    await runTurns(gateway, 1, WARM_UP_TURNS);
    const { timeToFirstToken, turnTime } = await runTurns(gateway, 1, LONE_TURNS);
    const [startedAt, cpuAtStart] = [performance.now(), gateway.cpuMicroseconds()];
    await runTurns(gateway, BUSY_SESSIONS, BUSY_TURNS);
    const busyTurns = BUSY_SESSIONS * BUSY_TURNS;
    const perSecond = (busyTurns * 1000) / (performance.now() - startedAt);
    const cpuMs = (gateway.cpuMicroseconds() - cpuAtStart) / 1000 / busyTurns;
    return [timeToFirstToken.at(50), turnTime.at(50), turnTime.at(99), perSecond, cpuMs].map(Number);
  } finally {
    await gateway.stop();
  }
}

async function runTurns(program: Program, sessions: number, turns: number): Promise<Tally> {
  const target = new Target({ program, upstream: "ws", isTurnwire: true });
  const [plan, tally] = [target.turnsOf(SHORT), new Tally()];
  const running = Array.from({ length: sessions }, async () => {
    const session = new Session(target.endpoint);
    for (let turn = 0; turn < turns; turn++) await session.turn(plan, tally);
    session.close();
  });
  await Promise.all(running);
  requireSuccess(tally);
  return tally;
}

function compare(ofBase: number[][], ofOther: number[][]): string[][] {
  const titles = [
    "To first delta, p50, ms",
    "Whole turn, p50, ms",
    "Whole turn, p99, ms",
    `Turns a second, ${BUSY_SESSIONS} sessions`,
    "The gateway's CPU for each of those, ms",
  ];
  return titles.map((title, column) => {
    const [base, other] = [ofBase, ofOther].map((rounds) => rounds.map((round) => Number(round[column]))) as [
      number[],
      number[],
    ];
    const ratios = other.map((figure, round) => figure / Number(base[round]));
    return [title, ...[base, other, ratios].map((figures) => format(median(figures)))];
  });
}
