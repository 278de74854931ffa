import Database from "better-sqlite3";

/** Prepaid balances in nano-USD. A balance is the sum of entries, and each entry's id counts once. */
export function openWallet(file, { holdNanoUsd = 10_000_000, warn = console.warn } = {}) {
  const db = new Database(file);
  db.pragma("journal_mode = WAL");
  db.exec(`
    CREATE TABLE IF NOT EXISTS entries (id TEXT PRIMARY KEY, account TEXT NOT NULL, amount INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS balances (account TEXT PRIMARY KEY, amount INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS holds (turn_id TEXT PRIMARY KEY, account TEXT NOT NULL, amount INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS repriced (bill_id TEXT PRIMARY KEY);
    CREATE INDEX IF NOT EXISTS holds_by_account ON holds (account);
  `);
  const addEntry = db.prepare("INSERT INTO entries VALUES (?, ?, ?) ON CONFLICT DO NOTHING");
  const addToBalance = db.prepare(
    "INSERT INTO balances VALUES (?, ?) ON CONFLICT DO UPDATE SET amount = amount + excluded.amount",
  );
  const readBalance = db.prepare("SELECT amount FROM balances WHERE account = ?").pluck();
  const addHold = db.prepare("INSERT INTO holds VALUES (?, ?, ?)");
  const releaseHold = db.prepare("DELETE FROM holds WHERE turn_id = ?");
  const readHeld = db.prepare("SELECT SUM(amount) FROM holds WHERE account = ?").pluck();
  const addRepriced = db.prepare("INSERT INTO repriced VALUES (?) ON CONFLICT DO NOTHING");
  const findRepriced = db.prepare("SELECT 1 FROM repriced WHERE bill_id = ?");

  const post = db.transaction((id, account, amount) => {
    if (addEntry.run(id, account, amount).changes > 0) addToBalance.run(account, amount);
  });
  const statement = (account) => ({
    balance: readBalance.get(account) ?? 0,
    held: readHeld.get(account) ?? 0,
  });
  // An org pays for its users. An identity, a bill and an adjustment all have these two fields.
  const accountOf = ({ org, user }) => (org ? `org:${org}` : `user:${user}`);

  // The hold stops parallel turns from all spending the same last cent.
  const beforeTurn = db.transaction(({ id, identity }) => {
    const account = accountOf(identity);
    const { balance, held } = statement(account);
    if (balance - held <= 0) {
      return { refuse: { status: 402, code: "wallet_empty", message: "Top up your wallet to go on." } };
    }
    addHold.run(id, account, holdNanoUsd);
    return undefined;
  });

  // Every turn that was let through gets a bill with its id, even after a crash, and may get it twice.
  const onBill = db.transaction((bill) => {
    // A bill with no price waits among the gateway's failures, until a repricing has brought its whole cost.
    if (bill.cost_nano_usd === null && !findRepriced.get(bill.id)) {
      throw new Error(`${bill.provider}/${bill.model} has no price. Add it, and run turnwire reprice.`);
    }
    if (bill.missing_rates) warn(`${bill.id} is not exact: its price lacks ${bill.missing_rates}.`);
    post(bill.id, accountOf(bill), -(bill.cost_nano_usd?.total ?? 0));
    releaseHold.run(bill.id);
  });

  // A refund is negative. An admin chooses the id, so it could be that of a bill or a payment.
  const onAdjustment = db.transaction((adjustment) => {
    post(`adjustment:${adjustment.id}`, accountOf(adjustment), -adjustment.amount_nano_usd);
    if (adjustment.kind === "reprice") addRepriced.run(adjustment.bill_id);
  });

  return {
    hooks: {
      beforeTurn: beforeTurn.immediate,
      onBill: onBill.immediate,
      onAdjustment: onAdjustment.immediate,
    },
    topUp: (paymentId, account, nanoUsd) => post.immediate(`payment:${paymentId}`, account, nanoUsd),
    statement,
    close: () => db.close(),
  };
}
