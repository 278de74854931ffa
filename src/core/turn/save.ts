import { setTimeout as sleep } from "node:timers/promises";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import type { Logger } from "../../support/logger.ts";

const RETRY_INTERVAL_MS = 250;

/** Repeats a turn's write for as long as its bill may take. Gives the client's error if it never succeeds. */
export async function saveWithin(
  timeout: number,
  save: () => Promise<unknown>,
  log: Logger,
): Promise<ApiError | undefined> {
  const deadline = performance.now() + timeout;
  for (;;) {
    try {
      await save();
      return undefined;
    } catch (err) {
      if (performance.now() >= deadline) {
        log.error({ err }, "a response was not stored");
        return gatewayError("store_unavailable", "The response could not be saved. Try again.", {
          retryAfterMs: 1000,
        });
      }
    }
    await sleep(RETRY_INTERVAL_MS);
  }
}
