import type { Row, Statement, WriteResult } from "../database.ts";
import { type Query, serverFault } from "./pool.ts";
import { parseNumber, type Translator, toParameter } from "./sql.ts";
import { WRITE_FUNCTION } from "./write-function.ts";

/** Each write is a subtransaction, and PostgreSQL keeps only 64 of them in memory for a transaction. */
const MAX_GROUP = 60;
/** A group takes no further write past this many characters. */
const MAX_GROUP_SIZE = 4 * 1024 ** 2;

interface Waiting {
  /** JSON. */
  steps: string;
  texts: [name: string, text: string][];
  resolve(result: WriteResult): void;
  reject(error: unknown): void;
}

type Outcome =
  | { results: { changes: number; rows: Row[] }[] }
  | { failedGuard: number }
  | { message: string; code: string };

/** Sends writes in order. Those that arrive while a group is away share the next commit. */
export class GroupWriter {
  readonly #query: Query;
  readonly #translator: Translator;
  readonly #waiting: Waiting[] = [];
  #sending: Promise<void> | undefined;

  constructor(query: Query, translator: Translator) {
    this.#query = query;
    this.#translator = translator;
  }

  write(statements: readonly Statement[]): Promise<WriteResult> {
    const texts: Waiting["texts"] = [];
    const steps = statements.map(({ sql, parameters, guard }) => {
      const { name, text, gives } = this.#translator.translate(sql);
      texts.push([name, text]);
      return { name, gives, guard, values: parameters.map(toParameter) };
    });
    return new Promise((resolve, reject) => {
      this.#waiting.push({ steps: JSON.stringify(steps), texts, resolve, reject });
      this.#sending ??= this.#sendAll();
    });
  }

  async idle(): Promise<void> {
    await this.#sending;
  }

  async #sendAll(): Promise<void> {
    do {
      // Turns that end in the same turn of the event loop go together.
      await new Promise(setImmediate);
      await this.#send(this.#nextGroup());
    } while (this.#waiting.length > 0);
    this.#sending = undefined;
  }

  #nextGroup(): Waiting[] {
    let [count, size] = [0, 0];
    for (const { steps } of this.#waiting) {
      size += steps.length;
      if (++count === MAX_GROUP || size > MAX_GROUP_SIZE) break;
    }
    return this.#waiting.splice(0, count);
  }

  async #send(group: Waiting[]): Promise<void> {
    try {
      const rows = await this.#query(`SELECT ${WRITE_FUNCTION}($1, $2) AS outcome`, [
        JSON.stringify(Object.fromEntries(group.flatMap(({ texts }) => texts))),
        `[${group.map(({ steps }) => steps)}]`,
      ]);
      for (const [index, waiting] of group.entries()) answer(waiting, rows[index]?.outcome as Outcome);
    } catch (error) {
      // The server is away, and those behind would each wait in turn to learn the same.
      for (const { reject } of [...group, ...this.#waiting.splice(0)]) reject(error);
    }
  }
}

function answer({ resolve, reject }: Waiting, outcome: Outcome): void {
  if ("failedGuard" in outcome) resolve({ applied: false, failedGuard: outcome.failedGuard });
  else if ("message" in outcome) reject(serverFault(outcome.message, outcome.code));
  else {
    for (const row of outcome.results.flatMap(({ rows }) => rows)) {
      for (const [column, value] of Object.entries(row)) {
        if (Array.isArray(value)) row[column] = parseNumber(String(value[0]));
      }
    }
    resolve({ applied: true, results: outcome.results });
  }
}
