import type { Logger } from "../../../support/logger.ts";
import type { BillingConfig } from "../config.ts";
import { isDefaultName } from "./config.ts";
import { type BillingHooks, type Destination, HOOK_NAME, hookDestination } from "./destination.ts";
import { OutboxWorker } from "./outbox-worker.ts";
import type { DeliveryStore } from "./store.ts";

const CLOSE_GRACE_MS = 2000;

export interface Delivery {
  /** By destination name. */
  workers: ReadonlyMap<string, OutboxWorker>;
  /** Says that the ledger has something new. */
  wake(): void;
  close(): Promise<void>;
}

interface DeliveryOptions {
  config: BillingConfig;
  hooks: BillingHooks;
  store: DeliveryStore;
  log: Logger;
}

/** Call it before the ledger settles anything, since a new destination starts at the ledger's end. */
export async function openDelivery({ config, hooks, store, log }: DeliveryOptions): Promise<Delivery> {
  const hook = hookDestination(hooks, config.hook_timeout);
  const destinations = hook ? [hook] : [];
  if (config.webhooks.length > 0) {
    const { webhookDestination } = await import("./webhook.ts");
    destinations.push(...config.webhooks.map(webhookDestination));
  }
  await handOverBacklog(destinations, store, log);
  await store.register(destinations);

  const workers = destinations.map((destination) => new OutboxWorker(destination, store, log));
  for (const worker of workers) void worker.start();
  return {
    workers: new Map(workers.map((worker) => [worker.destination.name, worker])),
    wake() {
      for (const worker of workers) worker.wake();
    },
    async close() {
      await Promise.all(workers.map((worker) => worker.close(CLOSE_GRACE_MS)));
    },
  };
}

/**
 * One unnamed webhook gone and one new is a corrected URL, and the bills that the wrong one missed must
 * follow it. A webhook keeps its backlog if it had a name of its own, or events that the new one does not take.
 */
async function handOverBacklog(
  destinations: Destination[],
  store: DeliveryStore,
  log: Logger,
): Promise<void> {
  const known = await store.known();
  const names = destinations.map(({ name }) => name);
  const gone = known.filter(({ name, configured }) => configured && !names.includes(name));
  const added = destinations.filter(({ name }) => !known.some((other) => other.name === name));

  const [from, ...moreGone] = gone.filter(({ name }) => isDefaultName(name));
  const [to, ...moreAdded] = added.filter(({ name }) => name !== HOOK_NAME);
  const isOneForOne = from && to && moreGone.length + moreAdded.length === 0;
  const replaced = isOneForOne && from.events.every((type) => to.events.includes(type));
  if (replaced) {
    await store.rename(from.name, to.name);
    log.info(
      { from: from.name, to: to.name },
      "A new webhook takes over the backlog of the one that it replaces.",
    );
  }
  for (const { name: destination } of gone.filter((one) => !replaced || one !== from)) {
    log.warn(
      { destination },
      "This destination is no longer configured. Its backlog is kept under its name.",
    );
  }
}
