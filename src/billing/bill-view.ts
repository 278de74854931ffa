import type { Bill } from "../../protocol/bill.ts";
import type { Caller } from "../auth/caller.ts";

/** A hidden cost is left out, because null means that the model has no price. */
export type BillView = Omit<Bill, "cost_nano_usd"> & Partial<Pick<Bill, "cost_nano_usd">>;

/** The bill as this caller may see it. `calls` shows the operator's margin, so only admins get it. */
export function billFor(caller: Caller, whole: Bill): BillView {
  const { policy, shownMetadata } = caller;
  // A secret's locked tier is as hidden here as it is in a response.
  let bill = policy ? { ...whole, ...policy.conceal({ service_tier: whole.service_tier }) } : whole;
  if (shownMetadata) {
    const shown = Object.entries(bill.metadata).filter(([key]) => shownMetadata.includes(key));
    bill = { ...bill, metadata: Object.fromEntries(shown) };
  }
  if (caller.hidesCosts) {
    const { calls: _calls, cost_nano_usd: _cost, ...view } = bill;
    return view;
  }
  if (caller.can("admin")) return bill;
  const { calls: _calls, ...view } = bill;
  return view;
}
