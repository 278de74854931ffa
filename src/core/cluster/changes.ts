import { repeat } from "../../support/timeouts.ts";

const POLL_MS = 300;

/** What nodes cache from the store. */
export type Topic = "keys" | "registry";

export interface ChangeStore {
  /** How often each topic has changed. */
  versions(): Promise<{ topic: Topic; version: number }[]>;
}

type Listener = () => unknown;

/** Tells of changes that any node has made. It asks the store, so there is no message that it could miss. */
export class Changes {
  /** Whether the store answered the latest poll. */
  storeAnswers = true;
  readonly #store: ChangeStore;
  readonly #listeners = new Map<Topic, Listener>();
  readonly #seen = new Map<Topic, number>();
  readonly #polling = repeat({ interval: POLL_MS }, () => this.#poll());

  constructor(store: ChangeStore) {
    this.#store = store;
  }

  /** `listener` may be called when nothing is new, and is called again if it rejects. */
  watch(topic: Topic, listener: Listener): void {
    this.#listeners.set(topic, listener);
  }

  close(): Promise<void> {
    return this.#polling.close();
  }

  async #poll(): Promise<void> {
    // A failed poll is not logged here, since the lease already logs the outage.
    const versions = await this.#store.versions().catch(() => undefined);
    this.storeAnswers = versions !== undefined;
    const told = (versions ?? []).map(async ({ topic, version }) => {
      const listener = this.#listeners.get(topic);
      if (!listener || this.#seen.get(topic) === version) return;
      await listener();
      this.#seen.set(topic, version);
    });
    await Promise.allSettled(told);
  }
}
