import { Worker } from "node:worker_threads";
import type { Statement, WriteResult } from "../database.ts";
import type { InlineWriter } from "./inline-writer.ts";
import {
  type ConnectionOptions,
  type Outcome,
  type PackedStatement,
  pack,
  type Request,
  resultOf,
  stepsOf,
} from "./messages.ts";

/** Past this the disk has stopped answering, and waiting longer would only fill the memory. */
const MAX_WAITING_WRITES = 100_000;

interface Write {
  steps: PackedStatement[];
  brief?: boolean;
  resolve(result: WriteResult): void;
  reject(error: unknown): void;
}

/**
 * A SQLite connection in a worker thread, which starts on first use and again after a crash. One group
 * is under way at a time, and the writes that arrive meanwhile are the next: so an idle gateway waits
 * for no timer, and a busy one shares its commits.
 */
export class SqliteThread {
  readonly #options: ConnectionOptions;
  readonly #inlineWriter: InlineWriter | undefined;
  #worker: Worker | undefined;
  #waiting: Write[] = [];
  #running: Write[] = [];
  #closed: Promise<void> | undefined;

  /** A group of brief writes is offered to `inlineWriter` first. */
  constructor(options: ConnectionOptions, inlineWriter?: InlineWriter) {
    this.#options = options;
    this.#inlineWriter = inlineWriter;
  }

  /** How many writes are waiting or under way. */
  get pending(): number {
    return this.#running.length + this.#waiting.length;
  }

  /** A statement that cannot run in a transaction must go `ahead` of its group. */
  write(statements: readonly Statement[], kind?: "ahead" | "brief"): Promise<WriteResult> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new Error("The store is closed.");
      if (this.#waiting.length >= MAX_WAITING_WRITES) throw new Error("Too many writes are waiting.");
      this.#waiting[kind === "ahead" ? "unshift" : "push"]({
        steps: stepsOf(statements),
        brief: kind === "brief",
        resolve,
        reject,
      });
      if (this.#waiting.length === 1 && this.#running.length === 0) this.#sendSoon();
    });
  }

  /** Finishes the writes that it has taken. */
  close(): Promise<void> {
    this.#closed ??= this.#finish();
    return this.#closed;
  }

  async #finish(): Promise<void> {
    if (this.pending > 0) {
      await new Promise((done) =>
        this.#waiting.push({ steps: [["SELECT 1", [], false]], resolve: done, reject: done }),
      );
    }
    const worker = this.#worker;
    if (!worker) return;
    worker.ref();
    worker.postMessage(null satisfies Request);
    await new Promise((exited) => worker.once("exit", exited));
  }

  /** Once the event loop has served every socket that is ready, so that their writes share the commit. */
  #sendSoon(): void {
    setImmediate(() => this.#sendGroup());
  }

  #sendGroup(): void {
    if (this.#running.length > 0) return;
    this.#tryShortcut();
    if (this.#waiting.length === 0) {
      // An idle store does not keep the process alive, but one that is closing must.
      if (!this.#closed) this.#worker?.unref();
      return;
    }
    this.#running = this.#waiting;
    this.#waiting = [];
    try {
      this.#worker ??= this.#start();
      this.#worker.ref();
      this.#worker.postMessage(pack(this.#running.map((write) => write.steps)));
    } catch (error) {
      this.#endGroup((write) => write.reject(error));
    }
  }

  #tryShortcut(): void {
    const group = this.#waiting;
    if (group.length === 0 || !group.every((write) => write.brief)) return;
    const outcomes = this.#inlineWriter?.run(group.map((write) => write.steps));
    if (!outcomes) return;
    this.#waiting = [];
    for (const [index, write] of group.entries()) deliver(write, outcomes[index] as Outcome);
  }

  #endGroup(end: (write: Write, index: number) => void): void {
    const group = this.#running;
    this.#running = [];
    this.#sendSoon();
    group.forEach(end);
  }

  #start(): Worker {
    // The parent's flags, such as --input-type, are not inherited: some of them stop a worker.
    const worker = new Worker(new URL("./worker.js", import.meta.url), {
      workerData: this.#options,
      execArgv: [],
      env: {},
    });
    let cause: unknown = new Error("The store's thread stopped.");
    worker.on("message", (outcomes: Outcome[]) => {
      this.#endGroup((write, index) => deliver(write, outcomes[index] as Outcome));
    });
    worker.on("error", (error) => {
      cause = error;
    });
    worker.on("exit", () => {
      this.#worker = undefined;
      this.#endGroup((write) => write.reject(cause));
    });
    return worker;
  }
}

function deliver(write: Write, outcome: Outcome): void {
  const result = resultOf(outcome);
  if (result instanceof Error) write.reject(result);
  else write.resolve(result);
}
