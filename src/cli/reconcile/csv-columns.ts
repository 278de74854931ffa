import { otherCurrency, quoted } from "./report.ts";

/** Each column, with the other headings that it is known by. */
const HEADINGS = {
  day: ["date", "usage_date", "usage_date_utc", "start_time_iso", "timestamp"],
  model: ["model_name", "model_id", "model_version", "line_item"],
  cost_usd: ["cost", "total_cost", "total_cost_usd", "amount_usd", "amount_value"],
  cost_cents: [],
  currency: ["amount_currency", "currency_code", "billing_currency"],
  input_tokens: ["prompt_tokens"],
  uncached_input_tokens: [],
  cached_tokens: [
    "cached_input_tokens",
    "input_cached_tokens",
    "cache_read_input_tokens",
    "cache_read_tokens",
  ],
  cache_write_tokens: ["input_cache_write_tokens", "cache_creation_input_tokens"],
  output_tokens: ["completion_tokens"],
} satisfies Record<string, string[]>;

export type Column = keyof typeof HEADINGS;
export const COLUMNS = Object.keys(HEADINGS) as [Column, ...Column[]];

/** The headings that `--column` gave. */
export type ChosenHeadings = Partial<Record<Column, string>>;
/** Where each column stands in a row. */
export type Positions = Partial<Record<Column, number>>;

const CURRENCY_CODES = new Set(Intl.supportedValuesOf("currency"));
/** Codes that are also words of a heading, as in `Cost (all models)`. */
const WORDS = new Set(["ALL", "TOP", "TRY"]);

/** `Cost (USD)`, `cost-usd` and `costUsd` all stand for `cost_usd`. */
function plain(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}

/** The currency other than USD that a heading or an amount names, if any. */
export function foreignCurrencyIn(text: string): string | undefined {
  const symbol = /(?!\$)\p{Sc}|\b(?!US)[A-Z]{1,2}\$/u.exec(text)?.[0];
  const words = text.toUpperCase().split(/[^A-Z]+/);
  return symbol ?? words.find((word) => word !== "USD" && CURRENCY_CODES.has(word) && !WORDS.has(word));
}

function candidates(cells: readonly string[], column: Column, chosen: ChosenHeadings): number[] {
  const taken = Object.values(chosen).map(plain);
  const named = (names: string[]): number[] => {
    const wanted = names.map(plain);
    return cells.flatMap((cell, index) => (wanted.includes(plain(cell)) ? [index] : []));
  };
  const heading = chosen[column];
  if (heading !== undefined) return named([heading]);
  const free = (index: number): boolean => !taken.includes(plain(cells[index] ?? ""));
  const own = named([column]).filter(free);
  return own.length > 0 ? own : named(HEADINGS[column]).filter(free);
}

/** How many known columns a row names. The header is the row that names the most. */
export function countColumns(cells: readonly string[], chosen: ChosenHeadings): number {
  return COLUMNS.filter((column) => candidates(cells, column, chosen).length > 0).length;
}

export function findColumns(header: readonly string[], chosen: ChosenHeadings): Positions {
  const missing = (column: Column, heading: string = column): Error => {
    const found = header.filter(Boolean).slice(0, 30).map(quoted).join(", ");
    return new Error(
      `there is no column ${quoted(heading)} among ${found}. Name it with --column ${column}=HEADING.`,
    );
  };

  const positions: Positions = {};
  for (const column of COLUMNS) {
    const [first, second] = candidates(header, column, chosen);
    if (second !== undefined) {
      const both = [first ?? 0, second].map((index) => quoted(header[index] ?? "")).join(" and ");
      throw new Error(
        `both ${both} could be the column ${column}. Rename one, or choose with --column ${column}=HEADING.`,
      );
    }
    if (first !== undefined) positions[column] = first;
    else if (column in chosen || column === "day" || column === "model")
      throw missing(column, chosen[column]);
  }

  if (chosen.cost_cents !== undefined && chosen.cost_usd === undefined) delete positions.cost_usd;
  const cost = positions.cost_usd ?? positions.cost_cents;
  const money =
    cost === undefined
      ? header.filter((cell) => /cost|amount|price|spend/i.test(cell))
      : [header[cost] ?? ""];
  const currency = money.map(foreignCurrencyIn).find(Boolean);
  if (currency) throw otherCurrency(currency);
  // With a cost under an unknown heading, comparing only the tokens would pass a wrong price.
  const hasTokens = (positions.input_tokens ?? positions.uncached_input_tokens) !== undefined;
  if (cost === undefined && (money.length > 0 || !hasTokens)) throw missing("cost_usd");
  return positions;
}
