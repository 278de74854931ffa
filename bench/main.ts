import { availableParallelism, cpus, loadavg } from "node:os";
import { resolve } from "node:path";
import { Command, InvalidArgumentError } from "commander";
import { LOADS, type Load } from "./loads.ts";
import { RELAYS, type Relay } from "./relays.ts";
import { report } from "./report.ts";
import { runRounds } from "./rounds.ts";

interface Flags {
  loads?: Load[];
  relays?: Relay[];
  rounds: number;
  sessions?: number;
  profile?: string;
}

const command = new Command("npm run bench --")
  .description("Measures Turnwire beside other relays. docs/performance.md has the method.")
  .option("--loads <names>", `some of ${namesOf(LOADS)}`, pickFrom(LOADS))
  .option("--relays <names>", `some of ${namesOf(RELAYS)}`, pickFrom(RELAYS))
  .option("--rounds <count>", "measured rounds of each load", parseCount, 5)
  .option("--sessions <count>", "in place of each load's own number", parseCount)
  .option("--profile <folder>", "write the Node relays' CPU profiles there", (folder) => resolve(folder))
  .parse();
if (process.platform !== "linux") command.error("The bench reads /proc, so it runs only on Linux.");

const { loads = LOADS, relays: wanted = RELAYS, rounds, sessions, profile } = command.opts<Flags>();
const relays = wanted.filter(({ missing }) => !missing);
for (const { name, missing } of wanted) {
  if (missing) console.log(`Skipping ${name}: ${missing}.`);
}

const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, load average ${loadavg()[0]}`;
console.log(`Node ${process.version} on ${machine}. Rounds: ${rounds}.\n`);
for (const each of loads) {
  const load = { ...each, sessions: sessions ?? each.sessions };
  console.log(report(load, relays, await runRounds(load, { relays, rounds, profile })));
}

function namesOf(choices: { name: string }[]): string {
  return choices.map(({ name }) => name).join(",");
}

function pickFrom<Choice extends { name: string }>(choices: Choice[]): (list: string) => Choice[] {
  return (list) =>
    [...new Set(list.split(","))].map((name) => {
      const choice = choices.find((each) => each.name === name);
      if (!choice) throw new InvalidArgumentError(`Choose from ${namesOf(choices)}.`);
      return choice;
    });
}

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number above zero.");
  return Number(text);
}
