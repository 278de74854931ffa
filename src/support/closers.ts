interface Closable {
  close(): unknown;
}

/** Closes things in the reverse of the order in which they were opened, whichever of them fails. */
export class Closers {
  readonly #open: Closable[] = [];

  add<Part extends Closable>(part: Part): Part {
    this.#open.push(part);
    return part;
  }

  async close(): Promise<void> {
    const part = this.#open.pop();
    if (!part) return;
    try {
      await part.close();
    } finally {
      await this.close();
    }
  }
}
