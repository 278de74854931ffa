// What PostgreSQL adds to a turn, and what a turn costs PostgreSQL. docs/fleet.md has the method.
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import pg from "pg";
import { Session } from "../src/bench/session.ts";
import { Tally } from "../src/bench/tally.ts";
import { format, median } from "./figures.ts";
import { freePort, type Program } from "./program.ts";
import { turnwire } from "./relays.ts";
import { table } from "./report.ts";
import { Stage } from "./stage.ts";
import { requireSuccess, Target } from "./target.ts";

const SHORT = { deltas: 1, intervalMs: 0 };
const [WARM_UP_TURNS, LONE_TURNS] = [200, 400];
const [BUSY_SESSIONS, BUSY_TURNS] = [100, 30];
const TURNS_A_ROUND = WARM_UP_TURNS + LONE_TURNS + BUSY_SESSIONS * BUSY_TURNS;

const { values } = parseArgs({
  options: { postgres: { type: "string" }, rounds: { type: "string", default: "5" } },
});
if (!values.postgres || !/^[1-9]\d*$/.test(values.rounds)) {
  throw new Error(
    "Usage: --postgres postgres://… [--rounds N]. It makes and drops a schema of its own there.",
  );
}
const schema = `turnwire_bench_${process.pid}`;
const postgresUrl = new URL(values.postgres);
postgresUrl.searchParams.set("options", `-c search_path=${schema}`);

const root = mkdtempSync(join(tmpdir(), "turnwire-bench-"));
const server = new pg.Client(values.postgres);
const stage = new Stage();
await server.connect();
try {
  await server.query(`CREATE SCHEMA ${schema}`);
  const walAtStart = await walPosition();
  const [sqlite, postgres]: [number[][], number[][]] = [[], []];
  while (postgres.length < Number(values.rounds)) {
    sqlite.push(await measure("sqlite:./turnwire.db"));
    postgres.push(await measure(postgresUrl.href));
  }
  const walKb = ((await walPosition()) - walAtStart) / 1024 / TURNS_A_ROUND / postgres.length;
  console.log(
    `Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}, load average ${loadavg()[0]}.`,
  );
  console.log(`\n${compare(sqlite, postgres)}\n\nPostgreSQL logged ${format(walKb)} KB for each turn.`);
} finally {
  await stage.close();
  await server.query(`DROP SCHEMA IF EXISTS ${schema} CASCADE`).finally(() => server.end());
  rmSync(root, { recursive: true, force: true });
}

async function walPosition(): Promise<number> {
  return Number((await server.query("SELECT pg_current_wal_lsn() - '0/0' AS bytes")).rows[0].bytes);
}

async function measure(url: string): Promise<number[]> {
  const placement = { folder: mkdtempSync(join(root, "run-")), port: await freePort() };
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

function compare(sqlite: number[][], postgres: number[][]): string {
  const titles = [
    "To first delta, p50, ms",
    "Whole turn, p50, ms",
    "Whole turn, p99, ms",
    `Turns a second, ${BUSY_SESSIONS} sessions`,
    "The gateway's CPU for each of those, ms",
  ];
  const rows = titles.map((title, column) => {
    const [base, other] = [sqlite, postgres].map((rounds) =>
      rounds.map((round) => Number(round[column])),
    ) as [number[], number[]];
    const ratios = other.map((figure, round) => figure / Number(base[round]));
    return [title, ...[base, other, ratios].map((figures) => format(median(figures)))];
  });
  return table(["Figure", "SQLite", "PostgreSQL", "Ratio"], rows);
}
