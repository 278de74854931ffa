import Database from "better-sqlite3";

/** Stripe refuses a repeated identifier for at least 24 hours, and promises nothing after that. */
const SAFE_TO_REPEAT_MS = 23 * 3_600_000;

/** A fault that sending the bill again will not mend by itself. */
export class Unforwardable extends Error {}

/**
 * Sends each bill to Stripe as one meter event, whose value is the cost in nano-USD. Two things make it
 * once: this file remembers for ever what Stripe took, and Stripe knows the bill's id while that is in doubt.
 */
export function openForwarder({ file, stripeUrl, stripeKey, eventName }) {
  const db = new Database(file);
  db.pragma("journal_mode = WAL");
  db.pragma("synchronous = FULL");
  db.exec(
    "CREATE TABLE IF NOT EXISTS sent (id TEXT PRIMARY KEY, tried_at INTEGER NOT NULL, taken INTEGER NOT NULL)",
  );
  const find = db.prepare("SELECT tried_at, taken FROM sent WHERE id = ?");
  const begin = db.prepare("INSERT INTO sent VALUES (?, ?, 0)");
  const confirm = db.prepare("UPDATE sent SET taken = 1 WHERE id = ?");
  const forget = db.prepare("DELETE FROM sent WHERE id = ?");
  const underWay = new Map();

  async function send(bill) {
    if (bill.cost_nano_usd === null) throw new Unforwardable("its model has no price");
    if (bill.cost_nano_usd.total === 0) return;
    const customer = bill.metadata.stripe_customer_id;
    if (typeof customer !== "string") throw new Unforwardable("its identity has no stripe_customer_id");

    const earlier = find.get(bill.id);
    if (earlier?.taken) return;
    if (earlier && Date.now() - earlier.tried_at > SAFE_TO_REPEAT_MS) {
      throw new Unforwardable("Stripe may have taken it a day ago, and would now count it twice");
    }
    if (!earlier) begin.run(bill.id, Date.now());

    const reply = await fetch(`${stripeUrl}/v1/billing/meter_events`, {
      method: "POST",
      headers: { authorization: `Bearer ${stripeKey}` },
      body: new URLSearchParams({
        event_name: eventName,
        identifier: bill.id,
        timestamp: String(Math.floor(Date.parse(bill.ended_at) / 1000)),
        "payload[stripe_customer_id]": customer,
        "payload[value]": String(bill.cost_nano_usd.total),
      }),
      signal: AbortSignal.timeout(10_000),
    });
    const { error } = await reply.json();
    // Stripe marks a repeat by its message alone.
    if (reply.ok || error?.message?.includes(`already exists with identifier ${bill.id}`)) {
      confirm.run(bill.id);
      return;
    }
    // A first attempt that was plainly refused leaves nothing in doubt.
    if (!earlier && reply.status < 500) forget.run(bill.id);
    if (reply.status === 400) throw new Unforwardable(`Stripe said: ${error?.message}`);
    throw new Error(`Stripe answered ${reply.status}`);
  }

  return function forward(bill) {
    if (!underWay.has(bill.id))
      underWay.set(
        bill.id,
        send(bill).finally(() => underWay.delete(bill.id)),
      );
    return underWay.get(bill.id);
  };
}
