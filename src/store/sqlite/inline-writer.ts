import { connect, type SqliteHandle } from "./connect.ts";
import { Executor } from "./executor.ts";
import type { ConnectionOptions, Outcome, PackedStatement } from "./messages.ts";

/** About a millisecond of work. A larger group is worth the trip to the thread. */
const MAX_WRITES = 16;
/** A commit that takes this long has waited for the disk, so the next ones may too. */
const SLOW_COMMIT_MS = 10;
const REST_MS = 10_000;

/**
 * Commits a few brief writes on the event loop, because a round trip to the store's thread takes longer than they do.
 * It declines whenever a commit might have to wait for a lock or for the disk.
 */
export class InlineWriter {
  readonly #options: ConnectionOptions;
  #open: { connection: SqliteHandle; executor: Executor } | undefined;
  #restsUntil = 0;
  #suspensions = 0;

  constructor(options: ConnectionOptions) {
    this.#options = options;
  }

  /** Undefined if nothing was done, and the group must go to the thread. */
  run(writes: PackedStatement[][]): Outcome[] | undefined {
    if (this.#suspensions > 0) return undefined;
    const startedAt = performance.now();
    if (writes.length > MAX_WRITES || startedAt < this.#restsUntil) return undefined;
    const outcomes = this.#executor()?.runGroup(writes);
    const endedAt = performance.now();
    if (!outcomes || endedAt - startedAt > SLOW_COMMIT_MS) this.#restsUntil = endedAt + REST_MS;
    return outcomes?.every(foundLocked) ? undefined : outcomes;
  }

  /** For the time of a flush or a checkpoint, since a file system may make other writes wait for those. */
  suspend(): () => void {
    this.#suspensions++;
    return () => void this.#suspensions--;
  }

  close(): void {
    this.#restsUntil = Number.POSITIVE_INFINITY;
    this.#open?.connection.close();
  }

  #executor(): Executor | undefined {
    try {
      if (!this.#open) {
        const connection = connect({ ...this.#options, impatient: true });
        this.#open = { connection, executor: new Executor(connection.sqlite) };
      }
      return this.#open.executor;
    } catch {
      // The process may be out of file descriptors. The thread has its connection already.
      return undefined;
    }
  }
}

function foundLocked(outcome: Outcome): boolean {
  return typeof outcome === "object" && "code" in outcome && Boolean(outcome.code?.startsWith("SQLITE_BUSY"));
}
