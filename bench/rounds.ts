import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Reading } from "./figures.ts";
import type { Load } from "./loads.ts";
import { freePort, type Placement, Program } from "./program.ts";
import type { Relay } from "./relays.ts";
import { Target } from "./target.ts";

/** The load straight on the provider, against which added delays are taken. */
export const DIRECT = "direct";

export interface Plan {
  relays: Relay[];
  rounds: number;
  /** A folder for the CPU profiles of the Node relays. */
  profile?: string;
}

/** Each target's reading, by its name. */
export type Round = Map<string, Reading>;

/** Every round visits every target, so that a change in the machine's speed meets them all alike. */
export async function runRounds(load: Load, plan: Plan): Promise<Round[]> {
  const rounds: Round[] = [];
  while (rounds.length < plan.rounds) {
    await withTargets(load, plan, async (targets) => {
      if (!load.freshProcesses) await runRound(load, targets, "warm-up");
      do {
        const first = rounds.length % targets.length;
        const order = [...targets.slice(first), ...targets.slice(0, first)];
        rounds.push(await runRound(load, order, `round ${rounds.length + 1} of ${plan.rounds}`));
      } while (!load.freshProcesses && rounds.length < plan.rounds);
    });
  }
  return rounds;
}

async function runRound(load: Load, targets: Target[], label: string): Promise<Round> {
  console.error(`${load.name}: ${label}`);
  const round: Round = new Map();
  for (const target of targets) {
    try {
      round.set(target.name, await load.measure(target, load.sessions));
      await target.finish();
    } catch (cause) {
      for (const { program } of targets) program.checkAlive();
      throw new Error(`${target.name} failed the ${load.name} load.`, { cause });
    }
  }
  return round;
}

async function withTargets(load: Load, plan: Plan, use: (targets: Target[]) => Promise<void>): Promise<void> {
  const root = mkdtempSync(join(tmpdir(), "turnwire-bench-"));
  const targets: Target[] = [];

  async function add(
    name: string,
    start: (placement: Placement) => Program,
    bills?: boolean,
  ): Promise<number> {
    const profile = plan.profile && name !== DIRECT ? join(plan.profile, `${load.name}-${name}`) : undefined;
    const program = start({ folder: mkdtempSync(join(root, name)), port: await freePort(), profile });
    targets.push(new Target(name, program, bills));
    await program.listening();
    return program.port;
  }

  try {
    const providerPort = await add(DIRECT, (at) => Program.node("programs/provider.js", [at.port], at));
    for (const relay of plan.relays)
      await add(relay.name, (at) => relay.start(at, providerPort), relay.bills);
    await use(targets);
  } finally {
    for (const { program } of targets.toReversed()) await program.stop();
    rmSync(root, { recursive: true, force: true });
  }
}
