/**
 * Numbers the bills of one session without gaps. A turn takes its number only once it is sure to get a bill,
 * since it may yet be refused, or be a steer that merges into another.
 */
export class TurnNumbers {
  #taken = 0;
  #admitting = 0;

  get taken(): number {
    return this.#taken;
  }

  /** Runs `admit` with the number that its turn gets if all turns now being admitted are let through, in order. */
  async whileAdmitting<Result>(admit: (likely: number) => Promise<Result>): Promise<Result> {
    try {
      return await admit(this.#taken + ++this.#admitting);
    } finally {
      this.#admitting--;
    }
  }

  take(): number {
    return ++this.#taken;
  }
}
