import { readFileSync } from "node:fs";
import { availableParallelism, cpus, release } from "node:os";

/** Returns a function that describes the machine, and how much else it did. Call that once all children have ended. */
export function watchMachine(): () => string {
  const before = ticks();
  return () => {
    const after = ticks();
    const others = (after.busy - before.busy - (after.ours - before.ours)) / (after.all - before.all);
    const linux = release().split(".", 2).join(".");
    return (
      `${availableParallelism()} cores of ${cpus()[0]?.model}, Linux ${linux} and Node ${process.version.slice(1)}. ` +
      `Other work took ${Math.max(0, Math.round(100 * others))}% of the machine meanwhile.`
    );
  };
}

function ticks(): { all: number; busy: number; ours: number } {
  const sum = (fields: string[]): number => fields.reduce((total, field) => total + Number(field), 0);
  // The machine's user, nice, system, idle, iowait, irq, softirq and steal; then ours and our children's.
  const machine = readFileSync("/proc/stat", "utf8").split(/\s+/).slice(1, 9);
  const ours = readFileSync("/proc/self/stat", "utf8").split(") ")[1]?.split(" ").slice(11, 15) ?? [];
  return { all: sum(machine), busy: sum(machine) - sum(machine.slice(3, 5)), ours: sum(ours) };
}
