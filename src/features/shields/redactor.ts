import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { deferred } from "../../support/deferred.ts";

const MOST_THREADS = 4;
const MOST_WAITING_PER_OWNER = 256;

export interface RedactionJob {
  rules: readonly { pattern: RegExp; replacement: string }[];
  texts: readonly string[];
  timeout: number;
}

export type RedactionReply = { changes: [index: number, text: string][] } | { fault: string };

/**
 * Runs patterns off the event loop. An owner has one job running at a time, so text that makes a pattern
 * backtrack holds up its sender and nobody else.
 */
export class Redactor {
  readonly #threads = new Set<Worker>();
  readonly #idle: Worker[] = [];
  readonly #waiting: ((thread: Worker) => void)[] = [];
  readonly #queues = new Map<string, { last: Promise<unknown>; length: number }>();

  /** Each text that changes, with what it becomes. */
  async redact(owner: string, job: RedactionJob): Promise<Map<string, string>> {
    const queue = this.#queues.get(owner) ?? { last: Promise.resolve(), length: 0 };
    if (queue.length >= MOST_WAITING_PER_OWNER) throw new Error("too many of the user's texts are waiting");
    const result = queue.last.then(() => this.#run(job));
    queue.last = result.catch(() => {});
    queue.length++;
    this.#queues.set(owner, queue);
    try {
      const reply = await result;
      if ("fault" in reply) throw new Error(reply.fault);
      return new Map(reply.changes.map(([index, text]) => [job.texts[index] ?? "", text]));
    } finally {
      if (--queue.length === 0) this.#queues.delete(owner);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map((thread) => thread.terminate()));
  }

  async #run(job: RedactionJob): Promise<RedactionReply> {
    let thread = await this.#take();
    try {
      thread.postMessage(job);
      const [reply] = await once(thread, "message");
      return reply;
    } catch (fault) {
      this.#threads.delete(thread);
      thread = this.#start();
      throw fault;
    } finally {
      const next = this.#waiting.shift();
      if (next) next(thread);
      else this.#idle.push(thread);
    }
  }

  #take(): Worker | Promise<Worker> {
    const free = this.#idle.pop() ?? (this.#threads.size < MOST_THREADS && this.#start());
    if (free) return free;
    const turn = deferred<Worker>();
    this.#waiting.push(turn.resolve);
    return turn.promise;
  }

  #start(): Worker {
    const thread = new Worker(new URL("./redaction-worker.js", import.meta.url), { execArgv: [], env: {} });
    // A fault reaches the job that is running. With none, it must not end the process.
    thread.on("error", () => {});
    this.#threads.add(thread);
    return thread;
  }
}
