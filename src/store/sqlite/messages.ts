import type { Row, Statement, WriteResult } from "../database.ts";

// What crosses between the threads. Tuples, because they are cheaper to copy than objects.

/** How long a write waits for a command that is writing beside the gateway. */
export const BUSY_TIMEOUT_MS = 2000;

export interface ConnectionOptions {
  /** An absolute path, or `:memory:`. */
  path: string;
  /** Whether this connection keeps other gateways off the file. */
  owner: boolean;
  create: boolean;
  /** Whether its thread gives way to the gateway's others when cores are short. */
  yields?: boolean;
  /** Whether it fails at once on another connection's lock, as one on the event loop must. */
  impatient?: boolean;
}

export type PackedStatement = [sql: string, parameters: readonly unknown[], guard: boolean];

export function stepsOf(statements: readonly Statement[]): PackedStatement[] {
  return statements.map(({ sql, parameters, guard }) => [sql, parameters, guard === true]);
}

/**
 * Writes that share a commit, or null to close the connection. One flat list is cheaper to send to a thread
 * than nested ones, and each statement's text crosses once.
 */
export type Request = { texts: string[]; cells: unknown[] } | null;

/** A write is its count of steps; a step is its text's place, its guard, its count of parameters, and those. */
export function pack(writes: PackedStatement[][]): Request {
  const places = new Map<string, number>();
  const cells: unknown[] = [];
  for (const steps of writes) {
    cells.push(steps.length);
    for (const [sql, parameters, guard] of steps) {
      if (!places.has(sql)) places.set(sql, places.size);
      cells.push(places.get(sql), guard, parameters.length);
      for (const parameter of parameters) cells.push(parameter);
    }
  }
  return { texts: [...places.keys()], cells };
}

export function unpack({ texts, cells }: NonNullable<Request>): PackedStatement[][] {
  const writes: PackedStatement[][] = [];
  for (let at = 0; at < cells.length; ) {
    const steps: PackedStatement[] = [];
    for (let left = cells[at++] as number; left > 0; left--) {
      const [sql, guard, count] = [
        texts[cells[at] as number] as string,
        cells[at + 1],
        cells[at + 2] as number,
      ];
      at += 3 + count;
      steps.push([sql, cells.slice(at - count, at), guard === true]);
    }
    writes.push(steps);
  }
  return writes;
}

export interface Failure {
  message: string;
  code: string | undefined;
}

/** For each step its rows or its count of changes; or the index of the guard that failed; or a failure. */
export type Outcome = (Row[] | number)[] | number | Failure;

export function resultOf(outcome: Outcome): WriteResult | Error {
  if (typeof outcome === "number") return { applied: false, failedGuard: outcome };
  if (!Array.isArray(outcome)) return Object.assign(new Error(outcome.message), { code: outcome.code });
  const results = outcome.map((result) =>
    typeof result === "number"
      ? { changes: result, rows: [] }
      : { changes: result.length, rows: result.map(restoreBuffers) },
  );
  return { applied: true, results };
}

/** A Buffer arrives from another thread as a plain Uint8Array. */
function restoreBuffers(row: Row): Row {
  for (const column in row) {
    const value = row[column];
    if (value instanceof Uint8Array) row[column] = Buffer.from(value.buffer, value.byteOffset, value.length);
  }
  return row;
}
