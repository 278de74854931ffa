import { monitorEventLoopDelay } from "node:perf_hooks";
import type { Tally } from "./tally.ts";

const SAMPLE_MS = 1000;
const DELAY_RESOLUTION_MS = 10;
const BUSY_SHARE = 0.85;
const LATE_MS = 50;

/** One second of a run. */
export interface Sample {
  seconds: number;
  turns_per_second: number;
  errors_per_second: number;
  events_per_second: number;
  ttft_p50_ms: number | null;
  ttft_p99_ms: number | null;
  /** The share of the time in which the tester's event loop was at work. */
  tester_busy: number;
}

/** Samples a run as it goes, and watches the tester's own event loop. */
export class Timeline {
  readonly samples: Sample[] = [];
  readonly #tally: Tally;
  readonly #startedAt = performance.now();
  readonly #delays = monitorEventLoopDelay({ resolution: DELAY_RESOLUTION_MS });
  readonly #timer: NodeJS.Timeout;
  #last: ReturnType<typeof snapshot>;

  constructor(tally: Tally, onSample: (sample: Sample) => void) {
    this.#tally = tally;
    this.#last = snapshot(tally);
    this.#delays.enable();
    this.#timer = setInterval(() => onSample(this.#sample()), SAMPLE_MS);
  }

  /** Ends the sampling, and returns what suggests that the tester was the bottleneck. */
  stop(): string[] {
    clearInterval(this.#timer);
    this.#delays.disable();
    if (this.samples.length === 0 || performance.now() - this.#last.at > SAMPLE_MS / 4) this.#sample();
    const busy = this.samples.filter((sample) => sample.tester_busy > BUSY_SHARE).length;
    const lateMs = Math.round(this.#delays.percentile(99) / 1e6 - DELAY_RESOLUTION_MS);
    const signs = [
      busy > this.samples.length / 10 && `was fully busy in ${busy} of ${this.samples.length} seconds`,
      lateMs > LATE_MS && `ran its timers ${lateMs} ms late at p99`,
    ].filter(Boolean);
    if (signs.length === 0) return [];
    return [
      `The tester ${signs.join(" and ")}, so it may be the bottleneck. Lower the load, or run several.`,
    ];
  }

  #sample(): Sample {
    const [before, now] = [this.#last, snapshot(this.#tally)];
    const perSecond = (count: "completed" | "failed" | "events"): number =>
      rounded(((now[count] - before[count]) * 1000) / (now.at - before.at));
    const recent = this.#tally.recentTimeToFirstToken;
    const sample = {
      seconds: rounded((now.at - this.#startedAt) / 1000),
      turns_per_second: perSecond("completed"),
      errors_per_second: perSecond("failed"),
      events_per_second: perSecond("events"),
      ttft_p50_ms: recent.at(50),
      ttft_p99_ms: recent.at(99),
      tester_busy: rounded(performance.eventLoopUtilization(now.loop, before.loop).utilization),
    };
    recent.reset();
    this.#last = now;
    this.samples.push(sample);
    return sample;
  }
}

function snapshot({ completed, failed, events }: Tally) {
  return { at: performance.now(), loop: performance.eventLoopUtilization(), completed, failed, events };
}

export function rounded(value: number): number {
  return Number(value.toFixed(3));
}
