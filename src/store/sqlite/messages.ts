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

/** Writes that share a commit, or null to close the connection. */
export type Request = Step[][] | null;

export interface Failure {
  message: string;
  code: string | undefined;
}

/** For each step its rows or its count of changes; or the index of the guard that failed; or a failure. */
export type Outcome = (Row[] | number)[] | number | Failure;
