import Database from "better-sqlite3";

/** Stripe refuses a repeated identifier for at least 24 hours, and promises nothing after that. */
const SAFE_TO_REPEAT_MS = 23 * 3_600_000;

/** A fault that sending it again will not mend by itself. */
export class Unforwardable extends Error {}

/**
 * Sends each bill and each adjustment to Stripe as one meter event, whose value is in nano-USD. Two things make it
 * once: this file remembers for ever what Stripe took, and Stripe knows the event's id while that is in doubt.
 */
export function openForwarder({ file, stripeUrl, stripeKey, eventName }) {
  const db = new Database(file);
  db.pragma("journal_mode = WAL");
  db.pragma("synchronous = FULL");
  db.exec(
    "CREATE TABLE IF NOT EXISTS sent (id TEXT PRIMARY KEY, tried_at INTEGER NOT NULL, taken INTEGER NOT NULL)",
  );
  db.exec("CREATE TABLE IF NOT EXISTS repriced (bill_id TEXT PRIMARY KEY)");
  const addRepriced = db.prepare("INSERT INTO repriced VALUES (?) ON CONFLICT DO NOTHING");
  const findRepriced = db.prepare("SELECT 1 FROM repriced WHERE bill_id = ?");
  const find = db.prepare("SELECT tried_at, taken FROM sent WHERE id = ?");
  const begin = db.prepare("INSERT INTO sent VALUES (?, ?, 0)");
  const confirm = db.prepare("UPDATE sent SET taken = 1 WHERE id = ?");
  const forget = db.prepare("DELETE FROM sent WHERE id = ?");
  const underWay = new Map();

  async function send({ id, at, nanoUsd, metadata }) {
    if (nanoUsd === 0) return;
    const customer = metadata.stripe_customer_id;
    if (typeof customer !== "string") throw new Unforwardable("its identity has no stripe_customer_id");

    const earlier = find.get(id);
    if (earlier?.taken) return;
    if (earlier && Date.now() - earlier.tried_at > SAFE_TO_REPEAT_MS) {
      throw new Unforwardable("Stripe may have taken it a day ago, and would now count it twice");
    }
    if (!earlier) begin.run(id, Date.now());

    const reply = await fetch(`${stripeUrl}/v1/billing/meter_events`, {
      method: "POST",
      headers: { authorization: `Bearer ${stripeKey}` },
      body: new URLSearchParams({
        event_name: eventName,
        identifier: id,
        timestamp: String(Math.floor(Date.parse(at) / 1000)),
        "payload[stripe_customer_id]": customer,
        "payload[value]": String(nanoUsd),
      }),
      signal: AbortSignal.timeout(10_000),
    });
    const { error } = await reply.json();
    // Stripe marks a repeat by its message alone.
    if (reply.ok || error?.message?.includes(`already exists with identifier ${id}`)) {
      confirm.run(id);
      return;
    }
    // A first attempt that was plainly refused leaves nothing in doubt.
    if (!earlier && reply.status < 500) forget.run(id);
    if (reply.status === 400) throw new Unforwardable(`Stripe said: ${error?.message}`);
    throw new Error(`Stripe answered ${reply.status}`);
  }

  function sendOnce(event) {
    const { id } = event;
    if (!underWay.has(id))
      underWay.set(
        id,
        send(event).finally(() => underWay.delete(id)),
      );
    return underWay.get(id);
  }

  return {
    async bill({ id, ended_at, cost_nano_usd, missing_rates, metadata }) {
      // A repricing brings the whole cost of a bill that had none.
      if (cost_nano_usd === null && !findRepriced.get(id)) throw new Unforwardable("its model has no price");
      if (missing_rates) console.warn(`${id} is not exact: its price lacks ${missing_rates}.`);
      await sendOnce({ id, at: ended_at, nanoUsd: cost_nano_usd?.total ?? 0, metadata });
    },
    // It counts in the period in which it is made, since the bill's own may be invoiced already.
    async adjustment({ event_id, bill_id, kind, created_at, amount_nano_usd, metadata }) {
      await sendOnce({ id: event_id, at: created_at, nanoUsd: amount_nano_usd, metadata });
      if (kind === "reprice") addRepriced.run(bill_id);
    },
  };
}
