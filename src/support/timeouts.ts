/** Settles as `work` does or, once `timeout` has passed, with what `late` returns or throws. */
export async function awaitAtMost<Result, Late>(
  timeout: number,
  work: Result | Promise<Result>,
  late: () => Late,
): Promise<Result | Late> {
  let timer: NodeJS.Timeout | undefined;
  const passed = new Promise((resolve) => {
    timer = setTimeout(resolve, timeout);
  });
  try {
    return await Promise.race([work, passed.then(late)]);
  } finally {
    clearTimeout(timer);
  }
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
