export interface Beating {
  beat(now: number): void;
}

/** Members are spread over groups, so that 100,000 sockets are not all pinged in one go. */
const GROUPS = 20;

/** One coarse timer for every connection's pings. */
export class Heartbeat {
  /** How long a peer may leave a ping unanswered. */
  readonly timeout: number;
  readonly #groups = Array.from({ length: GROUPS }, () => new Set<Beating>());
  readonly #timer: NodeJS.Timeout;
  #joined = 0;
  #ticks = 0;

  constructor(interval: number, timeout: number) {
    this.timeout = timeout;
    this.#timer = setInterval(() => this.#tick(), interval / GROUPS).unref();
  }

  add(member: Beating): void {
    this.#groups[this.#joined++ % GROUPS]?.add(member);
  }

  delete(member: Beating): void {
    this.#groups.some((group) => group.delete(member));
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const now = performance.now();
    for (const member of this.#groups[this.#ticks++ % GROUPS] ?? []) member.beat(now);
  }
}
