import { BILL_EVENT } from "../core/billing/delivery/config.ts";
import type { WebhookSubscription } from "../core/billing/delivery/store.ts";
import type { Statement } from "./database.ts";

/** A table of the ledger, as far as one destination wants its rows. */
export interface Feed {
  table: "bills" | "events";
  /** SQL for a row's type and time, and for whether the destination wants it. */
  type: string;
  time: string;
  wanted: string;
}

const BILLS: Feed = { table: "bills", type: `'${BILL_EVENT}'`, time: "ended_at", wanted: "1 = 1" };

export function statement(sql: string, ...parameters: unknown[]): Statement {
  return { sql, parameters };
}

export function feedsOf(events: readonly string[]): Feed[] {
  const feeds = events.includes(BILL_EVENT) ? [BILLS] : [];
  // The types are the config schema's own words, never a user's text.
  const types = events.filter((type) => type !== BILL_EVENT).map((type) => `'${type}'`);
  if (types.length > 0)
    feeds.push({ table: "events", type: "type", time: "created_at", wanted: `type IN (${types})` });
  return feeds;
}

/** Queues a feed's rows that meet `condition`. A row that is queued already becomes due at `dueAt`. */
export function enqueue(name: string, feed: Feed, dueAt: number, condition: Statement): Statement {
  return statement(
    `INSERT INTO deliveries (destination, id, type, seq, happened_at, due_at)
     SELECT ?, id, ${feed.type}, seq, ${feed.time}, ? FROM ${feed.table} WHERE ${feed.wanted} AND ${condition.sql}
     ON CONFLICT (destination, id) DO UPDATE SET due_at = excluded.due_at`,
    name,
    dueAt,
    ...condition.parameters,
  );
}

/**
 * Queues the next rows of a feed, ahead of every retry, and moves the destination's cursor past them. After a short
 * page the cursor is the table's end, so that unwanted rows are not read again, nor kept from retention.
 */
export function takeIn(name: string, feed: Feed, limit: number): Statement[] {
  const place = `${feed.table}_place`;
  const unread = `seq > (SELECT ${place} FROM destinations WHERE name = ?)`;
  const endOfFullPage = `SELECT seq FROM ${feed.table} WHERE ${feed.wanted} AND ${unread} ORDER BY seq LIMIT 1 OFFSET ?`;
  const endOfTable = `SELECT MAX(seq) FROM ${feed.table} WHERE ${unread}`;
  return [
    enqueue(name, feed, 0, statement(`${unread} ORDER BY seq LIMIT ?`, name, limit)),
    statement(
      `UPDATE destinations SET ${place} = COALESCE((${endOfFullPage}), (${endOfTable}), ${place}) WHERE name = ?`,
      ...[name, limit - 1, name, name],
    ),
  ];
}

export function holdDue(
  name: string,
  limit: number,
  now: number,
  hold: { by: string; until: number },
): Statement {
  return statement(
    `UPDATE deliveries SET held_by = ?, held_until = ?
     WHERE destination = ? AND held_until <= ? AND id IN (
       SELECT id FROM deliveries WHERE destination = ? AND due_at <= ? AND held_until <= ? ORDER BY due_at, seq LIMIT ?
     )
     RETURNING id, type, seq, happened_at AS at, failures, COALESCE(
       (SELECT bill FROM bills WHERE bills.id = deliveries.id),
       (SELECT data FROM events WHERE events.id = deliveries.id)
     ) AS data`,
    ...[hold.by, hold.until, name, now, name, now, now, limit],
  );
}

export function subscribe({ name, events }: WebhookSubscription): Statement[] {
  const wanted = feedsOf(events).map(({ table }) => table);
  const places = (["bills", "events"] as const).map((table) =>
    wanted.includes(table)
      ? `${table}_place = COALESCE(${table}_place, (SELECT MAX(seq) FROM ${table}), 0)`
      : `${table}_place = NULL`,
  );
  return [
    statement(
      "INSERT INTO destinations (name, configured, events) VALUES (?, 1, '') ON CONFLICT DO NOTHING",
      name,
    ),
    statement(
      `UPDATE destinations SET configured = 1, events = ?, ${places} WHERE name = ?`,
      events.join(" "),
      name,
    ),
  ];
}
