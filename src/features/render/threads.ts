import { Worker } from "node:worker_threads";
import { ApiError, gatewayError } from "../../support/errors.ts";
import type { RenderConfig } from "./config.ts";
import type { Job, Rendered, RenderOutcome, ThreadSetup } from "./job.ts";

export interface Ticket {
  /** Owners take turns, so that one's backlog does not hold up the others. */
  owner: string;
  size: number;
  /** Takes the job out of the queue. One that has begun runs on. */
  signal?: AbortSignal | undefined;
}

interface Task extends Ticket {
  job: Job;
  timer?: NodeJS.Timeout;
  resolve(rendered: Rendered): void;
  reject(error: ApiError): void;
}

const busy = (message: string): ApiError => gatewayError("overloaded", message, { retryAfterMs: 1000 });
const stopping = (): ApiError => gatewayError("shutting_down", "The gateway is stopping. Try again.");

/** Worker threads that start when first needed, behind a bounded queue. */
export class Threads {
  readonly #config: RenderConfig;
  readonly #setup: ThreadSetup;
  /** The last to finish is used first: it is the likeliest to have the tokenizer loaded. */
  readonly #idle: Worker[] = [];
  readonly #running = new Map<Worker, Task>();
  /** By owner, in the order in which they will be served. */
  readonly #waiting = new Map<string, Set<Task>>();
  readonly #queued = { tasks: 0, bytes: 0 };
  #closed = false;

  constructor(config: RenderConfig, setup: ThreadSetup) {
    this.#config = config;
    this.#setup = setup;
  }

  run(job: Job, ticket: Ticket): Promise<Rendered> {
    const { threads, max_queued, max_queued_size, timeout } = this.#config;
    return new Promise((resolve, reject) => {
      const task: Task = { ...ticket, job, resolve, reject };
      if (this.#closed) throw stopping();
      if (this.#running.size < threads) return this.#begin(task);
      if (this.#queued.tasks >= max_queued || this.#queued.bytes + task.size > max_queued_size) {
        throw busy("Too many requests are waiting to be rendered. Try again.");
      }
      this.#waiting.set(task.owner, (this.#waiting.get(task.owner) ?? new Set()).add(task));
      this.#queued.tasks++;
      this.#queued.bytes += task.size;
      const giveUp = (): void => {
        if (this.#dequeue(task)) reject(busy("No thread came free to render the request. Try again."));
      };
      task.timer = setTimeout(giveUp, timeout);
      task.signal?.addEventListener("abort", giveUp);
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const task of [...this.#waiting.values()].flatMap((tasks) => [...tasks])) {
      this.#dequeue(task);
      task.reject(stopping());
    }
    const workers = [...this.#idle, ...this.#running.keys()];
    await Promise.all(workers.map((worker) => this.#discard(worker, stopping())));
  }

  #dequeue(task: Task): boolean {
    const tasks = this.#waiting.get(task.owner);
    if (!tasks?.delete(task)) return false;
    if (tasks.size === 0) this.#waiting.delete(task.owner);
    clearTimeout(task.timer);
    this.#queued.tasks--;
    this.#queued.bytes -= task.size;
    return true;
  }

  #begin(task: Task): void {
    const worker = this.#idle.pop() ?? this.#start();
    worker.postMessage(task.job);
    this.#running.set(worker, task);
    task.timer = setTimeout(
      () => this.#discard(worker, busy("Rendering took longer than render.timeout.")),
      this.#config.timeout,
    );
  }

  #start(): Worker {
    const worker = new Worker(new URL("./thread/main.js", import.meta.url), {
      workerData: this.#setup,
      resourceLimits: { maxOldGenerationSizeMb: this.#config.thread_memory / 1024 ** 2 },
      // The flags of an embedding program, such as --input-type, may not suit a thread.
      execArgv: [],
    });
    worker.on("message", (outcome: RenderOutcome) => {
      if (!this.#running.has(worker)) return;
      this.#idle.push(worker);
      this.#finish(worker, "error" in outcome ? new ApiError(outcome.error) : outcome);
    });
    worker.on("error", (cause: NodeJS.ErrnoException) => {
      const error =
        cause.code === "ERR_WORKER_OUT_OF_MEMORY"
          ? gatewayError("request_too_large", "Rendering needs more than render.thread_memory.", { cause })
          : gatewayError("internal_error", "A render thread failed.", { cause });
      void this.#discard(worker, error);
    });
    return worker;
  }

  async #discard(worker: Worker, error: ApiError): Promise<void> {
    if (this.#idle.includes(worker)) this.#idle.splice(this.#idle.indexOf(worker), 1);
    this.#finish(worker, error);
    await worker.terminate();
  }

  #finish(worker: Worker, result: Rendered | ApiError): void {
    const task = this.#running.get(worker);
    if (!task) return;
    this.#running.delete(worker);
    clearTimeout(task.timer);
    if (result instanceof ApiError) task.reject(result);
    else task.resolve(result);

    const [tasks] = this.#waiting.values();
    const [next] = tasks ?? [];
    if (!tasks || !next) return;
    this.#dequeue(next);
    if (this.#waiting.delete(next.owner)) this.#waiting.set(next.owner, tasks);
    this.#begin(next);
  }
}
