import { asObject } from "../../support/json.ts";
import { auditWarnings, BillAudit, type BillCheck, billsAgree } from "./bills.ts";
import { drive } from "./drive.ts";
import type { Figures } from "./figures.ts";
import { figuresOf } from "./figures.ts";
import type { Endpoint, Schedule, Script } from "./plan.ts";
import { Session } from "./session.ts";
import { Tally } from "./tally.ts";
import type { Threshold, Verdict } from "./thresholds.ts";
import { type Sample, Timeline } from "./timeline.ts";

export interface LoadTest {
  endpoint: Endpoint;
  script: Script;
  schedule: Schedule;
  sessions: number;
  thresholds: Threshold[];
  checksBills: boolean;
}

export interface Report extends Figures {
  passed: boolean;
  url: string;
  transport: string;
  model: string;
  sessions: number;
  started_at: string;
  /** Null if they were not checked. */
  bills: BillCheck | null;
  thresholds: Verdict[];
  warnings: string[];
  timeline: Sample[];
}

export interface Controls {
  /** Ends the run at once. What was measured is still reported. */
  signal: AbortSignal;
  onProgress(sample: Sample, tally: Tally): void;
}

export async function runLoadTest(test: LoadTest, { signal, onProgress }: Controls): Promise<Report> {
  const { endpoint, schedule } = test;
  const audit = test.checksBills ? await BillAudit.begin(endpoint) : undefined;
  const script = audit ? tagged(test.script, audit) : test.script;
  const sessions = Array.from({ length: test.sessions }, () => new Session(endpoint));
  const closeAll = (): void => {
    for (const session of sessions) session.close();
  };
  signal.addEventListener("abort", closeAll);

  const tally = new Tally();
  const timeline = new Timeline(tally, (sample) => onProgress(sample, tally));
  const started = { date: new Date(), at: performance.now() };
  await drive(sessions, { script, schedule, tally, signal });
  const figures = figuresOf(tally, (performance.now() - started.at) / 1000);
  const warnings = timeline.stop();
  closeAll();

  const bills = (await audit?.check(tally)) ?? null;
  if (bills) warnings.push(...auditWarnings(tally));
  if (signal.aborted) warnings.push("The run was interrupted.");
  const thresholds = test.thresholds.map((judge) => judge(figures));
  const { origin, pathname } = new URL(endpoint.url);
  return {
    passed: tally.completed > 0 && thresholds.every(({ passed }) => passed) && (!bills || billsAgree(bills)),
    // A query can hold a key, and reports are passed around.
    url: origin + pathname,
    transport: endpoint.transport,
    model: script.model,
    sessions: test.sessions,
    started_at: started.date.toISOString(),
    ...figures,
    bills,
    thresholds,
    warnings,
    timeline: timeline.samples,
  };
}

function tagged(script: Script, audit: BillAudit): Script {
  const metadata = { ...asObject(script.extra.metadata), ...audit.metadata };
  return { ...script, extra: { ...script.extra, metadata } };
}
