import type { Bill } from "../../protocol/bill.ts";
import { splitOwner } from "../core/auth/identity.ts";
import { type Share, sharesOf, totalsOf } from "../core/billing/reports/shares.ts";
import { TOKENS } from "../core/billing/reports/store.ts";
import type { Statement } from "./database.ts";
import type { BillsTable } from "./ledger-tables.ts";

/** The columns that a bill's row and a share's row both have, in the order of `shareValues`. */
const SHARE_COLUMNS = `provider, model, ${TOKENS.join(", ")}, estimated, missing_rates, cost_nano_usd,
  shared_key_cost_nano_usd, provider_cost_nano_usd`;

const insertInto = (table: string, columns: string): string =>
  `INSERT INTO ${table} (${columns}) VALUES (${columns.split(",").fill("?").join(", ")})`;

const BILL = insertInto(
  "bills",
  `id, owner, secret_id, realm, org, user_id, key_id, session_id, response_id, conversation_id, run_id, status,
  end_reason, ended_at, provider_key, split, balances, bill, ${SHARE_COLUMNS}`,
);
const SHARE = insertInto("bill_shares", `bill_id, ordinal, ${SHARE_COLUMNS}`);
/** It names its own `seq`, so that it uses up none. */
const PROBE_BILL = `INSERT INTO bills (seq, id, owner, realm, user_id, provider, model, status, ended_at, input_tokens,
  cached_tokens, cache_write_tokens, output_tokens, reasoning_tokens, estimated, provider_key, bill)
  VALUES (-1, ?, '', '', '', '', '', '', 0, 0, 0, 0, 0, 0, 0, '', '{}')`;

/** What a bill's row holds besides the bill. */
interface BillContext {
  owner: string;
  endedAt: number;
  /** The keys of the payer's balances in USD, as JSON. An adjustment of the bill moves these. */
  balances: string;
}

/** A bill that used one model, as most do, takes one row. */
export function insertBill(bill: Bill, { owner, endedAt, balances }: BillContext): Statement[] {
  const { principal, secretId } = splitOwner(owner);
  const shares = sharesOf(bill);
  const row = {
    sql: BILL,
    parameters: [
      bill.id,
      principal,
      secretId ?? null,
      bill.realm,
      bill.org,
      bill.user,
      bill.key_id,
      bill.session_id,
      bill.response_id,
      bill.conversation_id,
      bill.run_id,
      bill.status,
      bill.end_reason,
      endedAt,
      providerKeyOf(bill),
      shares.length > 0,
      balances,
      JSON.stringify(bill),
      ...shareValues(totalsOf(bill)),
    ],
  };
  return [
    row,
    ...shares.map((share, ordinal) => ({
      sql: SHARE,
      parameters: [bill.id, ordinal, ...shareValues(share)],
    })),
  ];
}

function shareValues(share: Share): unknown[] {
  return [
    share.provider,
    share.model,
    ...TOKENS.map((name) => share.usage[name]),
    share.usage.estimated,
    share.missingRates,
    share.cost,
    share.sharedKeyCost,
    share.providerCost,
  ];
}

/** Writes a row and removes it, to learn whether a bill could be written. */
export function probeBills(id: string): Statement[] {
  return [
    { sql: PROBE_BILL, parameters: [id] },
    { sql: "DELETE FROM bills WHERE id = ?", parameters: [id] },
  ];
}

function providerKeyOf({ calls = [] }: Bill): BillsTable["provider_key"] {
  const keyed = calls.filter(({ charged, kind }) => charged && kind !== "tool");
  const own = keyed.filter((call) => call.provider_key === "org").length;
  if (own === 0) return "shared";
  return own === keyed.length ? "org" : "mixed";
}
