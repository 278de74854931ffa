// What the provider and the load agree on, so that the load can check every event.

export const MODEL = "bench-model";
export const API_KEY = "bench-key-for-loopback-only";
export const INPUT_TOKENS = 1200;

/** A turn as the load asks for it, in the request's `metadata`. */
export interface TurnShape {
  deltas: number;
  /** With 0, the provider writes the whole turn at once. */
  intervalMs: number;
}

/** Four events come before a turn's deltas, and four after them. */
export function eventsIn({ deltas }: TurnShape): number {
  return deltas + 8;
}

const WORDS = " The gateway relays each small piece of an answer , and bills the whole turn .".split(/(?= )/);

export function deltaText(index: number): string {
  return WORDS[index % WORDS.length] ?? "";
}

/** A clock that all processes share. A delta carries its sending time where OpenAI puts random padding. */
export function microseconds(): number {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e6 + Math.floor(nanoseconds / 1e3);
}
