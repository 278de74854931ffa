/** Settles as `work` does or, once `timeout` has passed, with what `late` returns or throws. */
export function awaitAtMost<Result, Late>(
  timeout: number,
  work: Result | Promise<Result>,
  late: () => Late,
): Promise<Result | Late> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(Promise.resolve().then(late)), timeout);
    const stop = (): void => clearTimeout(timer);
    const settled = Promise.resolve(work);
    settled.then(stop, stop);
    settled.then(resolve, reject);
  });
}

/** Waits for `ended`, however long it takes, and calls `force` to bring it about once `grace` has passed. */
export async function forceAfter(grace: number, ended: Promise<unknown>, force: () => void): Promise<void> {
  const timer = setTimeout(force, grace);
  try {
    await ended;
  } finally {
    clearTimeout(timer);
  }
}

/** Stops waiting for `work`, which may be shared with others, once `signal` is aborted. */
export function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  return new Promise((resolve, reject) => {
    const stop = (): void => reject(signal.reason);
    if (signal.aborted) stop();
    signal.addEventListener("abort", stop);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", stop));
  });
}

/** Runs `work` with a signal that is aborted with `stopped`, or after `timeout`. */
export async function withinTime<Result>(
  timeout: number,
  stopped: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(new Error(`no answer within ${timeout} ms`)), timeout);
  try {
    return await work(AbortSignal.any([stopped, late.signal]));
  } finally {
    clearTimeout(timer);
  }
}

export interface Repeating {
  /** Resolves when the first round has ended. */
  readonly first: Promise<void>;
  /** Starts no more rounds, and resolves once the running one has ended. */
  close(): Promise<void>;
}

/**
 * Runs `round` again and again, `interval` after each has ended, or after the wait that it returns. It must not
 * reject. The timer does not keep the process alive.
 */
export function repeat(
  { interval, immediate = false }: { interval: number; immediate?: boolean },
  round: (closed: () => boolean) => Promise<unknown>,
): Repeating {
  let closed = false;
  let timer: NodeJS.Timeout | undefined;
  function schedule(wait: unknown): void {
    if (!closed) timer = setTimeout(run, typeof wait === "number" ? wait : interval).unref();
  }
  function run(): void {
    running = round(() => closed).then(schedule);
  }
  let running = Promise.resolve();
  if (immediate) run();
  else schedule(interval);
  return {
    first: running,
    close() {
      closed = true;
      clearTimeout(timer);
      return running;
    },
  };
}
