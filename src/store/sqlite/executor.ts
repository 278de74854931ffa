import type Sqlite from "better-sqlite3";
import { LRUCache } from "lru-cache";
import { messageOf } from "../../support/errors.ts";
import type { Row } from "../database.ts";
import type { Failure, Outcome, PackedStatement } from "./messages.ts";

const MAX_PREPARED_STATEMENTS = 500;

/** Runs groups of writes on one connection. It blocks, so all but the briefest belong in a worker thread. */
export class Executor {
  readonly #sqlite: Sqlite.Database;
  readonly #prepared = new LRUCache<string, Sqlite.Statement>({ max: MAX_PREPARED_STATEMENTS });

  constructor(sqlite: Sqlite.Database) {
    this.#sqlite = sqlite;
  }

  /** One commit serves the whole group, and each write in it stands or falls alone. */
  runGroup(writes: PackedStatement[][]): Outcome[] {
    const [only] = writes;
    if (writes.length === 1 && only?.length === 1) return [this.#attempt(only)];

    const outcomes: Outcome[] = [];
    // Reads ahead of the first change need no lock, so they work while the file cannot be written.
    for (const write of writes) {
      if (!this.#isRead(write)) break;
      outcomes.push(this.#attempt(write));
    }
    const rest = writes.slice(outcomes.length);
    if (rest.length === 0) return outcomes;
    try {
      return outcomes.concat(this.#commit(rest));
    } catch (error) {
      if (this.#sqlite.inTransaction) this.#run("ROLLBACK");
      return outcomes.concat(
        rest.map((write) => (this.#isRead(write) ? this.#attempt(write) : failure(error))),
      );
    }
  }

  /** Savepoints add two statements to each write, so a group runs again with them only if it needs one. */
  #commit(writes: PackedStatement[][], withSavepoints = false): Outcome[] {
    this.#run("BEGIN IMMEDIATE");
    const outcomes: Outcome[] = [];
    for (const write of writes) {
      if (withSavepoints) this.#run("SAVEPOINT one_write");
      const outcome = this.#attempt(write);
      // Some faults, such as a full disk, make SQLite roll back the whole group.
      if (!this.#sqlite.inTransaction) throw outcome;
      // A lone statement is atomic as it is.
      const isHalfDone = !Array.isArray(outcome) && write.length > 1;
      if (isHalfDone && !withSavepoints) {
        this.#run("ROLLBACK");
        return writes.length === 1 ? [outcome] : this.#commit(writes, true);
      }
      if (isHalfDone) this.#run("ROLLBACK TO one_write");
      if (withSavepoints) this.#run("RELEASE one_write");
      outcomes.push(outcome);
    }
    this.#run("COMMIT");
    return outcomes;
  }

  #attempt(write: PackedStatement[]): Outcome {
    const results: (Row[] | number)[] = [];
    try {
      for (const [sql, parameters, guard] of write) {
        const statement = this.#prepare(sql);
        const values = parameters.map(toSqlite);
        const result = statement.reader
          ? (statement.all(values) as Row[]).map(narrowIntegers)
          : statement.run(values).changes;
        if (guard && (typeof result === "number" ? result : result.length) === 0) return results.length;
        results.push(result);
      }
      return results;
    } catch (error) {
      return failure(error);
    }
  }

  /** Whether it needs no transaction. A checkpoint or a vacuum would even fail in one. */
  #isRead(write: PackedStatement[]): boolean {
    const [step] = write;
    if (step?.[0].startsWith("PRAGMA")) return true;
    try {
      return write.length === 1 && step !== undefined && this.#prepare(step[0]).readonly;
    } catch {
      // It may name a table that an earlier write of its group is about to create.
      return false;
    }
  }

  #run(sql: string): void {
    this.#prepare(sql).run();
  }

  #prepare(sql: string): Sqlite.Statement {
    let statement = this.#prepared.get(sql);
    if (!statement) {
      statement = this.#sqlite.prepare(sql);
      if (statement.reader) statement.safeIntegers();
      this.#prepared.set(sql, statement);
    }
    return statement;
  }
}

/** The driver binds every number as a float, which would make sums of money inexact. */
function toSqlite(value: unknown): unknown {
  return typeof value === "boolean" || Number.isSafeInteger(value)
    ? BigInt(value as number | boolean)
    : value;
}

function narrowIntegers(row: Row): Row {
  for (const column in row) {
    const value = row[column];
    if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) row[column] = Number(value);
  }
  return row;
}

function failure(thrown: unknown): Failure {
  const { message = messageOf(thrown), code } = thrown as Partial<Failure>;
  return { message, code };
}
