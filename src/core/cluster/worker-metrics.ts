import type { Worker } from "node:cluster";
import { type Snapshot, sumOfTotals } from "../telemetry/metrics/instruments.ts";
import type { ToPrimary, ToWorker } from "./worker.ts";

/** A worker that takes longer is counted as it last was. Prometheus gives a scrape 10 s by default. */
const PATIENCE_MS = 5000;

/** In the primary: gathers every worker's metrics for whichever one is being scraped. */
export class WorkerMetrics {
  readonly #latest = new Map<Worker, Snapshot>();
  readonly #rounds = new Map<number, (worker: Worker) => void>();
  /** What ended workers had counted. Without it the sums would fall, which Prometheus reads as a restart. */
  #retired: Promise<Snapshot> = Promise.resolve([]);
  #lastRound = 0;

  add(worker: Worker): void {
    this.#latest.set(worker, []);
    worker.on("message", (message: ToPrimary) => {
      if (message.type === "gather") void this.#answer(worker, message.round);
      if (message.type !== "snapshot" || !this.#latest.has(worker)) return;
      this.#latest.set(worker, message.snapshot);
      this.#rounds.get(message.round)?.(worker);
    });
    worker.once("exit", () => {
      const last = this.#latest.get(worker) ?? [];
      this.#latest.delete(worker);
      this.#retired = this.#retired.then((earlier) => sumOfTotals([earlier, last]));
      for (const done of this.#rounds.values()) done(worker);
    });
  }

  async #answer(asker: Worker, askersRound: number): Promise<void> {
    const round = ++this.#lastRound;
    const awaited = new Set(this.#latest.keys());
    await new Promise<void>((resolve) => {
      setTimeout(resolve, PATIENCE_MS).unref();
      this.#rounds.set(round, (worker) => awaited.delete(worker) && awaited.size === 0 && resolve());
      for (const worker of awaited) tell(worker, { type: "measure", round });
    });
    this.#rounds.delete(round);
    const snapshots = [...this.#latest.values(), await this.#retired];
    tell(asker, { type: "gathered", round: askersRound, snapshots });
  }
}

function tell(worker: Worker, message: ToWorker): void {
  worker.send(message, () => {});
}
