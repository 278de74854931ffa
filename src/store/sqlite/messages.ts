import type { Row } from "../database.ts";

// What crosses between the threads. Tuples, because they are cheaper to copy than objects.

export interface ConnectionOptions {
  /** An absolute path, or `:memory:`. */
  path: string;
  /** Whether this connection keeps other gateways off the file. */
  owner: boolean;
  create: boolean;
  synchronous: "normal" | "full";
  /** Whether its thread gives way to the gateway's others when cores are short. */
  yields?: boolean;
}

export type Step = [sql: string, parameters: readonly unknown[], guard: boolean];

/**
 * Writes that share a commit, or null to close the connection. Their turns repeat a few statements, so each
 * text crosses once, and a step gives its place in `texts`.
 */
export type Request = {
  texts: string[];
  writes: [text: number, parameters: Step[1], guard: boolean][][];
} | null;

export function pack(writes: Step[][]): Request {
  const places = new Map<string, number>();
  const placeOf = (sql: string): number => places.get(sql) ?? places.set(sql, places.size).size - 1;
  const packed = writes.map((steps) =>
    steps.map(([sql, parameters, guard]): [number, Step[1], boolean] => [placeOf(sql), parameters, guard]),
  );
  return { texts: [...places.keys()], writes: packed };
}

export function unpack({ texts, writes }: NonNullable<Request>): Step[][] {
  return writes.map((steps) =>
    steps.map(([text, parameters, guard]) => [texts[text] ?? "", parameters, guard]),
  );
}

export interface Failure {
  message: string;
  code: string | undefined;
}

/** For each step its rows or its count of changes; or the index of the guard that failed; or a failure. */
export type Outcome = (Row[] | number)[] | number | Failure;
