import { type Kysely, type RawBuilder, sql } from "kysely";
import type { BillScope } from "../billing/ledger-store.ts";
import type { BillFilter, Grouping, UsageQuery } from "../billing/reports/query.ts";
import { mapInSlices } from "../billing/reports/slices.ts";
import { COUNTS, type ExportedBill, type ReportStore, type UsageSums } from "../billing/reports/store.ts";
import type { Database, Row } from "./database.ts";

const EXPORT_PAGE = 1000;
const HOUR_MS = 3_600_000;

/** A value that bills are grouped by. */
interface Dimension {
  name: string;
  expression: RawBuilder<unknown>;
  read?(value: unknown): unknown;
}

const column = (name: string, source = name): Dimension => ({ name, expression: sql.ref(source) });

const period = (name: string, ms: number, length?: number): Dimension => ({
  name,
  expression: sql`ended_at / ${sql.lit(ms)}`,
  read: (count) => new Date(Number(count) * ms).toISOString().slice(0, length),
});

const DIMENSIONS: Record<Grouping, Dimension[]> = {
  org: [column("org")],
  // Two orgs, or two ways in, may each have a user of one name.
  user: [column("realm"), column("org"), column("user", "user_id")],
  key: [column("key_id")],
  provider: [column("provider")],
  provider_key: [column("provider_key")],
  model: [column("provider"), column("model")],
  status: [column("status")],
  day: [period("day", 24 * HOUR_MS, 10)],
  hour: [period("hour", HOUR_MS)],
};

const SUMMED = sql.raw(`input_tokens, cached_tokens, cache_write_tokens, output_tokens, reasoning_tokens,
  estimated, cost_nano_usd, shared_key_cost_nano_usd, provider_cost_nano_usd`);
const SUMS =
  sql.raw(`COUNT(*) AS turns, SUM(input_tokens) AS input_tokens, SUM(cached_tokens) AS cached_tokens,
  SUM(cache_write_tokens) AS cache_write_tokens, SUM(output_tokens) AS output_tokens,
  SUM(reasoning_tokens) AS reasoning_tokens, SUM(estimated) AS estimated_turns,
  COUNT(*) - COUNT(cost_nano_usd) AS unpriced_turns, SUM(cost_nano_usd) AS cost,
  SUM(shared_key_cost_nano_usd) AS shared_key_cost, SUM(provider_cost_nano_usd) AS provider_cost`);

export class SqlReportStore implements ReportStore {
  readonly #reports: Kysely<unknown>;

  constructor(database: Database) {
    this.#reports = database.reports({ flush: true });
  }

  async sum(query: UsageQuery, scope: BillScope, limit: number): Promise<UsageSums[]> {
    const dimensions = [
      ...new Map(query.group_by.flatMap(dimensionsOf).map((one) => [one.name, one])).values(),
    ];
    const selected = dimensions.map(
      ({ expression }, index) => sql`${expression} AS ${sql.ref(`by${index}`)}`,
    );
    const positions = dimensions.map((_, index) => index + 1);
    const order = positions.map((position) => `${position} NULLS FIRST`);
    const groups = dimensions.map((_, index) => sql.ref(`by${index}`));
    // The LIMIT keeps the two queries apart, so that the sort carries a metadata value and not its whole bill.
    const bills = sql`SELECT ${sql.join([...selected, SUMMED])} FROM reported_bills
      WHERE ${conditions(query, scope)} LIMIT ${sql.lit(Number.MAX_SAFE_INTEGER)}`;
    const { rows } = await sql<Row>`
      SELECT ${sql.join([...groups, SUMS])} FROM (${bills}) AS summed
      ${sql.raw(positions.length > 0 ? `GROUP BY ${positions} ORDER BY ${order}` : "")} LIMIT ${limit}`.execute(
      this.#reports,
    );

    const money = (sum: unknown): bigint | null => (sum === null ? null : BigInt(sum as number | bigint));
    const groupsWithBills = rows.filter(({ turns }) => turns !== 0);
    return mapInSlices(groupsWithBills, (row) => ({
      group: Object.fromEntries(
        dimensions.map(({ name, read }, index) => [name, read ? read(row[`by${index}`]) : row[`by${index}`]]),
      ),
      counts: Object.fromEntries(COUNTS.map((name) => [name, Number(row[name])])) as UsageSums["counts"],
      cost: money(row.cost),
      sharedKeyCost: money(row.shared_key_cost),
      providerCost: money(row.provider_cost),
    }));
  }

  async *export(filter: BillFilter): AsyncIterable<ExportedBill[]> {
    const { rows: spans } = await sql<{ first: number | null; last: number | null }>`
      SELECT MIN(seq) AS first, MAX(seq) AS last FROM bills WHERE ${conditions(filter)}`.execute(
      this.#reports,
    );
    const last = spans[0]?.last ?? 0;
    // Short reads by `seq`, so that a slow pipe holds no snapshot open, and the log can be checkpointed.
    for (let next = spans[0]?.first ?? 1; next <= last; ) {
      const { rows } = await sql<ExportedBill & { seq: number }>`
        SELECT seq, bill AS json, provider_cost_nano_usd AS "providerCost" FROM bills
        WHERE seq >= ${next} AND seq <= ${last} AND ${conditions(filter, {}, sql`ended_at + 0`)}
        ORDER BY seq LIMIT ${EXPORT_PAGE}`.execute(this.#reports);
      yield rows;
      next = (rows.at(-1)?.seq ?? last) + 1;
    }
  }
}

function dimensionsOf(grouping: string): Dimension[] {
  const dot = grouping.indexOf(".");
  if (dot < 0) return DIMENSIONS[grouping as Grouping];
  const value = sql`document -> ${sql.lit(grouping.slice(0, dot))} -> CAST(${grouping.slice(dot + 1)} AS TEXT)`;
  const expression = sql`COALESCE(CAST(${value} AS TEXT), 'null')`;
  return [{ name: grouping, expression, read: (json) => JSON.parse(json as string) }];
}

/** An expression for `time`, in place of the column, keeps the planner off the index of times. */
function conditions(filter: BillFilter, scope: BillScope = {}, time = sql`ended_at`): RawBuilder<unknown> {
  const tests: [RawBuilder<unknown>, unknown][] = [
    [sql`owner =`, scope.owner],
    [sql`secret_id =`, scope.secretId],
    [sql`org =`, scope.org],
    [sql`${time} >=`, filter.from],
    [sql`${time} <`, filter.to],
    [sql`org =`, filter.org],
    [sql`user_id =`, filter.user],
    [sql`key_id =`, filter.key],
    [sql`provider =`, filter.provider],
    [sql`provider_key =`, filter.provider_key],
    [sql`model =`, filter.model],
  ];
  const given = tests
    .filter(([, value]) => value !== undefined)
    .map(([test, value]) => sql`${test} ${value}`);
  return given.length > 0 ? sql.join(given, sql` AND `) : sql`1 = 1`;
}
