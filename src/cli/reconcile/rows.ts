import { rowKey, rowName } from "./models.ts";
import { type ReportLine, TOKEN_COUNTS, type TokenCount, type Tokens } from "./report.ts";

const MAX_ROWS = 100_000;

/** A sum of the ledger's calls. */
export interface CallSum {
  calls: number;
  /** What the provider should have charged, in nano-USD. */
  cost: bigint;
  tokens: Record<TokenCount, number>;
}

/** Both sides of one day and model. */
export interface Row {
  day: number;
  model: string;
  report: { cost: bigint; tokens: Tokens };
  /** A call may be in several of the parts of `all`. */
  ledger: Record<"all" | "estimated" | "unpriced" | "flagged", CallSum>;
}

export function noCalls(): CallSum {
  return {
    calls: 0,
    cost: 0n,
    tokens: { input_tokens: 0, cached_tokens: 0, cache_write_tokens: 0, output_tokens: 0 },
  };
}

export function addTokens(sum: Tokens, tokens: Tokens = {}): void {
  for (const name of TOKEN_COUNTS) {
    const count = tokens[name];
    if (count !== undefined) sum[name] = (sum[name] ?? 0) + count;
  }
}

/** The rows of a comparison. It starts with the report's side, and the ledger's calls are then added to it. */
export class Rows {
  readonly #rows = new Map<string, Row>();
  readonly #reported = new Set<string>();

  /** `aliases` gives the ledger's name for each of the report's that differs. */
  constructor(lines: readonly ReportLine[], aliases: readonly [string, string][]) {
    const renamed = new Map(aliases.map(([theirs, ours]) => [rowKey(rowName(theirs)), rowName(ours)]));
    for (const { day, item, cost = 0n, tokens } of lines) {
      const theirs = rowName(item);
      const model = renamed.get(rowKey(theirs)) ?? theirs;
      const { report } = this.at(day, model);
      report.cost += cost;
      addTokens(report.tokens, tokens);
      this.#reported.add(rowKey(model));
    }
  }

  /** Whether the report has this model on any day. */
  reports(model: string): boolean {
    return this.#reported.has(rowKey(model));
  }

  at(day: number, model: string): Row {
    const key = `${day} ${rowKey(model)}`;
    let row = this.#rows.get(key);
    if (row) return row;
    if (this.#rows.size === MAX_ROWS) {
      throw new Error(
        `There are more than ${MAX_ROWS.toLocaleString("en")} pairs of a day and a model. Compare fewer days.`,
      );
    }
    const ledger = { all: noCalls(), estimated: noCalls(), unpriced: noCalls(), flagged: noCalls() };
    row = { day, model, report: { cost: 0n, tokens: {} }, ledger };
    this.#rows.set(key, row);
    return row;
  }

  sorted(): Row[] {
    return [...this.#rows.values()].sort(
      (a, b) => a.day - b.day || (rowKey(a.model) < rowKey(b.model) ? -1 : 1),
    );
  }
}
