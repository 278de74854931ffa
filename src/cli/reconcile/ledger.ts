import type { Bill, BilledCall } from "../../../protocol/bill.ts";
import type { ReportStore } from "../../core/billing/reports/store.ts";
import { asCount, asObject, asString } from "../../support/json.ts";
import { DOLLARS, scaleDecimal } from "./decimal.ts";
import { HOSTED_TOOLS, rowName } from "./models.ts";
import { type Span, startOfDay, type Tokens } from "./report.ts";
import { addTokens, type CallSum, noCalls, type Row, type Rows } from "./rows.ts";

/** The fees that are a model's own, and not a hosted tool's. */
const MODEL_FEES = new Set(["request", "route"]);

/** Which calls one account at a provider paid for. */
export interface CallFilter {
  days: Span;
  providers: readonly string[];
  /** The org whose own key made them. Without it, they are the calls on the shared keys. */
  orgKey?: string | undefined;
}

export interface LeftOut {
  /** The providers' calls on other keys, which another account paid for. */
  otherKeys: CallSum;
  /** Every provider that was called on these days. */
  providers: Set<string>;
}

/** Adds each call to the row of its own model, whether or not the caller was charged for it. */
export async function addLedger(store: ReportStore, filter: CallFilter, rows: Rows): Promise<LeftOut> {
  const leftOut: LeftOut = { otherKeys: noCalls(), providers: new Set() };
  // A bill names only the provider that served it, so a filter on that would miss the attempts before a failover.
  for await (const page of store.export(filter.days)) {
    for (const { bill } of page) {
      for (const call of (bill.calls ?? []).filter(isBillable)) {
        leftOut.providers.add(call.provider);
        if (!filter.providers.includes(call.provider)) continue;
        const keyOwner = call.provider_key === "org" ? bill.org : undefined;
        if (keyOwner === filter.orgKey) addCall(rows, bill, call);
        else add(leftOut.otherKeys, BigInt(call.provider_cost_nano_usd ?? 0));
      }
    }
  }
  return leftOut;
}

/** False for a call of an MCP server's tool, and for an attempt that failed before it used anything. */
function isBillable({ kind, error, usage, provider_cost_nano_usd }: BilledCall): boolean {
  if (kind === "tool") return false;
  return (
    error === undefined || usage.input_tokens + usage.output_tokens > 0 || Boolean(provider_cost_nano_usd)
  );
}

function addCall(rows: Rows, bill: Bill, call: BilledCall): void {
  const day = startOfDay(Date.parse(bill.ended_at));
  let cost = BigInt(call.provider_cost_nano_usd ?? 0);
  let missing = missingRates(call);

  if (rows.reports(HOSTED_TOOLS)) {
    const fees = toolFees(call);
    const lacksFee = missing.some((rate) => rate.startsWith("fees."));
    if (fees > 0n || lacksFee) addTo(rows.at(day, HOSTED_TOOLS), { flagged: lacksFee }, fees);
    cost -= fees;
    missing = missing.filter((rate) => !rate.startsWith("fees."));
  }

  // A report names the model that served the call, which for such as `-latest` is not the one that was asked for.
  const served = call.served_model && rowName(call.served_model);
  const row = rows.at(day, served && rows.reports(served) ? served : rowName(call.model));
  const unpriced = call.provider_cost_nano_usd === null;
  addTo(
    row,
    { estimated: call.usage.estimated, unpriced, flagged: !unpriced && missing.length > 0 },
    cost,
    call.usage,
  );
}

function missingRates({ missing_rates, rates }: BilledCall): string[] {
  // Bills of 0.1.0 list them among the rates.
  return (
    missing_rates ??
    (Array.isArray(rates?.missing) ? rates.missing.flatMap((rate) => asString(rate) ?? []) : [])
  );
}

/** The part of a call's cost that is for hosted tools, in nano-USD. */
function toolFees({ rates }: BilledCall): bigint {
  let sum = 0n;
  for (const [name, fee] of Object.entries(asObject(rates?.fees) ?? {})) {
    const { calls, usd } = asObject(fee) ?? {};
    if (!MODEL_FEES.has(name))
      sum += BigInt(asCount(calls) ?? 0) * (scaleDecimal(String(usd), DOLLARS) ?? 0n);
  }
  return sum;
}

function addTo(
  { ledger }: Row,
  is: Partial<Record<keyof Row["ledger"], boolean>>,
  cost: bigint,
  tokens?: Tokens,
): void {
  add(ledger.all, cost, tokens);
  for (const part of ["estimated", "unpriced", "flagged"] as const) {
    if (is[part]) add(ledger[part], cost, tokens);
  }
}

function add(sum: CallSum, cost: bigint, tokens?: Tokens): void {
  sum.calls += 1;
  sum.cost += cost;
  addTokens(sum.tokens, tokens);
}
