import { type SelectQueryBuilder, sql } from "kysely";

interface Page {
  limit: number;
  order: "asc" | "desc";
  /** The id of the last row of the page before. */
  after: string | undefined;
}

/** One page of `select`, whose `table` is ordered by `created_at` and then `id`. */
export function pageByCreation<Tables, Table extends keyof Tables & string, Row>(
  select: SelectQueryBuilder<Tables, Table, Row>,
  table: Table,
  { limit, order, after }: Page,
): SelectQueryBuilder<Tables, Table, Row> {
  const page = select.orderBy(sql.ref("created_at"), order).orderBy(sql.ref("id"), order).limit(limit);
  if (after === undefined) return page;
  const beyond = sql.raw(order === "asc" ? ">" : "<");
  const place = sql`(SELECT created_at, id FROM ${sql.table(table)} WHERE id = ${after})`;
  return page.where(sql<boolean>`(created_at, id) ${beyond} ${place}`);
}
