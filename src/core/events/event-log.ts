import type { LimitsConfig } from "../../config/limits.ts";

/** A buffer may always hold this much, so that others who fill the shared limit cannot stall it. */
const ASSURED_BYTES = 64 * 1024;
/** What holding one frame costs beside its bytes. */
const FRAME_BYTES = 100;

/** The memory that all replay buffers share. */
export class ReplayBudget {
  readonly perBuffer: number;
  readonly #total: number;
  #used = 0;

  constructor(limits: LimitsConfig) {
    this.perBuffer = limits.max_replay_bytes_per_session;
    this.#total = limits.max_replay_bytes;
  }

  get spent(): boolean {
    return this.#used >= this.#total;
  }

  add(bytes: number): void {
    this.#used += bytes;
  }
}

/** Frames that may have to be sent again, counted from the first that was ever added. */
export class ReplayBuffer {
  readonly #budget: ReplayBudget;
  #frames: (Buffer | undefined)[] = [];
  /** How many frames came before `#frames[0]`. */
  #base = 0;
  #dropped = 0;
  #bytes = 0;

  constructor(budget: ReplayBudget) {
    this.#budget = budget;
  }

  get added(): number {
    return this.#base + this.#frames.length;
  }

  get dropped(): number {
    return this.#dropped;
  }

  get bytes(): number {
    return this.#bytes;
  }

  get full(): boolean {
    return this.#bytes >= this.#budget.perBuffer || (this.#bytes >= ASSURED_BYTES && this.#budget.spent);
  }

  add(frame: Buffer): void {
    this.#frames.push(frame);
    this.#resize(frame.length + FRAME_BYTES);
  }

  at(index: number): Buffer | undefined {
    return this.#frames[index - this.#base];
  }

  /** Frees the first `count` frames. */
  drop(count: number): void {
    for (; this.#dropped < count; this.#dropped++) {
      this.#resize(-(this.at(this.#dropped)?.length ?? 0) - FRAME_BYTES);
      this.#frames[this.#dropped - this.#base] = undefined;
    }
    if ((this.#dropped - this.#base) * 2 < this.#frames.length) return;
    this.#frames = this.#frames.slice(this.#dropped - this.#base);
    this.#base = this.#dropped;
  }

  #resize(change: number): void {
    this.#bytes += change;
    this.#budget.add(change);
  }
}
