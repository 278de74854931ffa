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
