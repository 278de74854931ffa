/** Wakes everyone who waits for something to change. */
export class Notice {
  #next: Promise<void> | undefined;
  #wake: (() => void) | undefined;

  wait(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#wake = resolve;
    });
    return this.#next;
  }

  notify(): void {
    this.#wake?.();
    this.#next = this.#wake = undefined;
  }
}

/** A list that grows until it ends. Each reader gets all of it, however late they start. */
export class Feed<T> {
  readonly #values: T[] = [];
  readonly #changed = new Notice();
  #ending: { error: unknown } | undefined;

  push(value: T): void {
    if (this.#ending) return;
    this.#values.push(value);
    this.#changed.notify();
  }

  end(error?: unknown): void {
    this.#ending ??= { error };
    this.#changed.notify();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    for (let index = 0; ; ) {
      if (index < this.#values.length) yield this.#values[index++] as T;
      else if (!this.#ending) await this.#changed.wait();
      else if (this.#ending.error) throw this.#ending.error;
      else return;
    }
  }
}
