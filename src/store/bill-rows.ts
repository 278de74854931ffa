import type { Bill } from "../../protocol/bill.ts";
import { splitOwner } from "../auth/identity.ts";
import { chargeOf } from "../billing/quotas/charges.ts";
import type { Statement } from "./database.ts";
import type { BillsTable } from "./ledger-tables.ts";

const BILL = `INSERT INTO bills (id, owner, secret_id, realm, org, user_id, key_id, session_id, response_id, provider, model,
  status, ended_at, input_tokens, cached_tokens, cache_write_tokens, output_tokens, reasoning_tokens, estimated,
  cost_nano_usd, provider_cost_nano_usd, provider_key, shared_key_cost_nano_usd, balances, bill)
  VALUES (${Array(25).fill("?").join(", ")})`;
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

export function insertBill(bill: Bill, { owner, endedAt, balances }: BillContext): Statement[] {
  const { usage, calls = [] } = bill;
  const { principal, secretId } = splitOwner(owner);
  const providerCost = calls.some((call) => call.charged && call.provider_cost_nano_usd === null)
    ? null
    : calls.reduce((sum, call) => sum + (call.provider_cost_nano_usd ?? 0), 0);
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
      bill.provider,
      bill.model,
      bill.status,
      endedAt,
      usage.input_tokens,
      usage.cached_tokens,
      usage.cache_write_tokens,
      usage.output_tokens,
      usage.reasoning_tokens,
      usage.estimated ? 1 : 0,
      bill.cost_nano_usd?.total ?? null,
      providerCost,
      providerKeyOf(bill),
      bill.cost_nano_usd && Number(chargeOf(bill, { unit: "usd", providerKeys: "shared" })),
      balances,
      JSON.stringify(bill),
    ],
  };
  return [row];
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
