// Runs both listeners through churn and faults, and fails if memory or open files grow, or a bill is wrong.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { BillAudit, billsAgree } from "../src/cli/bench/bills.ts";
import type { Script } from "../src/cli/bench/plan.ts";
import { promptsOf } from "../src/cli/bench/prompt.ts";
import { Session } from "../src/cli/bench/session.ts";
import { Tally } from "../src/cli/bench/tally.ts";
import { type Reply, startSimulator } from "../src/simulator/index.ts";
import { format, median } from "./figures.ts";
import { watchMachine } from "./machine.ts";
import type { Program } from "./program.ts";
import { turnwire } from "./relays.ts";
import { table } from "./report.ts";
import { MODEL } from "./script.ts";
import { Stage } from "./stage.ts";
import { Target } from "./target.ts";

const SAMPLES = 60;
const THINK_MS = 4000;
const UPSTREAMS = { ws: "responses-ws", sse: "responses", chat: "chat" };
const FAULTS: Reply[] = [
  { error: { status: 500 } },
  { error: { status: 429, retryAfterSeconds: 0 } },
  { error: { code: "server_error", at: 3 } },
  { close: "start" },
  { close: 3 },
  { stall: 3 },
];
/** How much the last third of the run may have over the middle one. The first third is for warming up. */
const GAUGES = [
  { title: "Live heap, MB", allowed: (before: number) => before * 1.05 },
  { title: "Resident memory, MB", allowed: (before: number) => before * 1.1 },
  { title: "Open files", allowed: (before: number) => before * 1.2 },
];

const { values } = parseArgs({
  options: { minutes: { type: "string", default: "30" }, sessions: { type: "string", default: "100" } },
});
const [durationMs, users] = [Number(values.minutes) * 60_000, Number(values.sessions)];
if (!(durationMs > 0 && users >= 1)) throw new Error("--minutes and --sessions take numbers above zero.");

const chance = (share: number): boolean => Math.random() < share;
const anyOf = <Each>(list: readonly Each[]): Each => list[Math.floor(Math.random() * list.length)] as Each;

const describeMachine = watchMachine();
const simulator = await startSimulator({
  logLimit: 0,
  respond: () => ({ delayMs: 5, ...(chance(0.1) && anyOf(FAULTS)) }),
});
const drops = setInterval(() => simulator.dropSockets(), 47_000);
const stage = new Stage();
try {
  await stage.provider();
  const rows = await Promise.all(["uws", "node"].map(soak));
  const titles = ["Listener", "Turns completed", "Failed", ...GAUGES.map(({ title }) => title), "Bills"];
  console.log(table(titles, rows));
} finally {
  clearInterval(drops);
  await stage.close();
  await simulator.close();
}
console.log(`\n${values.minutes} minutes of ${users} sessions a listener, on ${describeMachine()}`);

async function soak(engine: string): Promise<string[]> {
  const providers = Object.fromEntries(
    Object.entries(UPSTREAMS).map(([name, api]) => [
      name,
      { api, base_url: simulator.url, idle_timeout: "2s" },
    ]),
  );
  const program = await stage.fresh(turnwire(engine, engine, { providers }));
  const audit = await BillAudit.begin(new Target({ program, upstream: "ws", isTurnwire: true }).endpoint);
  const tally = new Tally();
  const endsAt = performance.now() + durationMs;
  const visit = async (): Promise<void> => {
    while (performance.now() < endsAt) await oneSession(program, tally, { metadata: audit?.metadata });
  };
  const [samples] = await Promise.all([sample(program, engine), ...Array.from({ length: users }, visit)]);

  const bills = await audit?.check(tally);
  const gauges = GAUGES.map(({ allowed }, gauge) => {
    const [before = 0, after = 0] = [1, 2].map((third) =>
      median(
        samples.slice((third * SAMPLES) / 3, ((third + 1) * SAMPLES) / 3).map((each) => each[gauge] ?? 0),
      ),
    );
    return judged(`${format(before)} to ${format(after)}`, after <= allowed(before));
  });
  const agree = bills !== undefined && bills.matched > 0 && billsAgree(bills);
  const billed = judged(agree ? `${bills.matched} matched` : JSON.stringify(bills), agree);
  console.error(engine, tally.errors);
  return [engine, String(tally.completed), String(tally.failed), ...gauges, billed];
}

/** A few turns of a random kind. One client in five leaves in the middle of its last. */
async function oneSession(program: Program, tally: Tally, extra: Script["extra"]): Promise<void> {
  const { endpoint } = new Target({ program, upstream: chance(0.7) ? "ws" : "sse", isTurnwire: true });
  const session = new Session(endpoint);
  const script: Script = {
    model: `${anyOf(Object.keys(UPSTREAMS))}/${MODEL}`,
    prompt: promptsOf(100),
    toolRounds: anyOf([0, 1]),
    chain: anyOf(["id", "resend"] as const),
    extra,
  };
  for (let left = anyOf([1, 3, 8]); left > 0; left--) {
    await sleep(Math.random() * 2 * THINK_MS);
    const turn = session.turn(script, tally);
    await (left === 1 && chance(0.2) ? sleep(Math.random() * 60) : turn);
  }
  session.close();
}

async function sample(program: Program, engine: string): Promise<number[][]> {
  const samples: number[][] = [];
  const startedAt = performance.now();
  while (samples.length < SAMPLES) {
    await sleep(Math.max(0, startedAt + ((samples.length + 1) * durationMs) / SAMPLES - performance.now()));
    const { heap, resident } = await program.memory();
    samples.push([heap / 1024, resident / 1024, program.openFiles()]);
    console.error(engine, samples.length, samples.at(-1)?.map(format).join(" "));
  }
  return samples;
}

function judged(text: string, passed: boolean): string {
  if (!passed) process.exitCode = 1;
  return passed ? text : `${text}, **failed**`;
}
