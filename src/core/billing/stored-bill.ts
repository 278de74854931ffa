import type { Bill, BilledCall } from "../../../protocol/bill.ts";
import { NO_USAGE } from "../../formats/usage.ts";

/** A bill as the ledger holds it. One that 0.1.0 stored gains the fields that it lacks. */
export function parseBill(json: string): Bill {
  const bill = JSON.parse(json) as Bill;
  if (bill.end_reason !== undefined) return bill;
  const missing = new Set(bill.calls?.flatMap(missingRatesOf));
  return {
    ...bill,
    conversation_id: null,
    run_id: null,
    end_reason: null,
    usage: { ...NO_USAGE, ...bill.usage },
    ...(bill.calls && {
      calls: bill.calls.map((call) => ({ ...call, usage: { ...NO_USAGE, ...call.usage } })),
    }),
    ...(missing.size > 0 && { missing_rates: [...missing] }),
  };
}

/** The same, for a reader that passes the bill on as text. */
export function currentBillJson(json: string): string {
  return JSON.stringify(parseBill(json));
}

/** The units that a call was not charged for, because its price has no rate for them. */
export function missingRatesOf({ charged, missing_rates, rates }: BilledCall): string[] {
  // 0.1.0 kept them among the call's rates.
  const missing = missing_rates ?? rates?.missing;
  return charged && Array.isArray(missing) ? missing : [];
}
