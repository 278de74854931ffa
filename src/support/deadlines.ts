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
