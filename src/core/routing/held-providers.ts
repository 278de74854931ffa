import type { RoutedTarget } from "./member.ts";

/** Keeps open every provider that a turn may yet call, whatever happens to the registry meanwhile. */
export class HeldProviders {
  readonly #held: RoutedTarget[] = [];

  hold<Targets extends readonly RoutedTarget[]>(targets: Targets): Targets {
    for (const { member } of targets) member?.upstream.hold();
    this.#held.push(...targets);
    return targets;
  }

  release(): void {
    for (const { member } of this.#held.splice(0)) member?.upstream.release();
  }
}
