import type { Kysely } from "kysely";

export interface Statement {
  /** Portable SQL with `?` placeholders, or a query that `queries()` compiled. */
  sql: string;
  parameters: readonly unknown[];
  /** The whole write is undone unless this statement changes at least one row. */
  guard?: boolean;
}

export type Row = Record<string, unknown>;

export interface StatementResult {
  changes: number;
  rows: Row[];
}

export type WriteResult =
  { applied: true; results: StatementResult[] } | { applied: false; failedGuard: number };

/** What a write's first statement did: nothing, if a guard undid the write. */
export function firstResult(outcome: WriteResult): StatementResult {
  return (outcome.applied && outcome.results[0]) || { changes: 0, rows: [] };
}

/**
 * The one thing that differs between SQL stores. A write is a fixed list of statements with guards, not
 * a callback: it takes at most one trip off the event loop, and can share its commit with other writes.
 * Integers come back as numbers, or as bigints where a number would lose digits.
 */
export interface Database {
  readonly dialect: "sqlite" | "postgres";
  /**
   * Applies all of the statements or none, and resolves once they are committed. A `brief` write changes
   * a few small rows by their keys, so an embedded store may make it without leaving the event loop.
   */
  write(statements: readonly Statement[], length?: "brief"): Promise<WriteResult>;
  /** Typed queries over the tables that the caller declares. Each statement commits by itself. */
  queries<Tables>(): Kysely<Tables>;
  /** The same for long reads, on a connection of their own, so that they delay no turn. */
  reports<Tables>(): Kysely<Tables>;
  close(): Promise<void>;
}

export interface Migration {
  /** Recorded in the store once applied. Never renamed or edited after a release. */
  name: string;
  statements(dialect: Database["dialect"]): readonly string[];
}
