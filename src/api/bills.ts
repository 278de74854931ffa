import { z } from "zod";
import { listedOwner, mayLookUp } from "../auth/others.ts";
import { withoutUserId } from "../auth/ways/anonymous.ts";
import { billScopeOf } from "../billing/bill-scope.ts";
import { billFor } from "../billing/bill-view.ts";
import type { BillReader } from "../billing/ledger-store.ts";
import { numeric } from "../config/units.ts";
import { gatewayError } from "../support/errors.ts";
import { validate } from "../support/validate.ts";
import type { Route } from "./route.ts";

export const billsQuery = z.strictObject({
  limit: numeric(z.number().int().min(1).max(1000)).default(100),
  after: z.string().optional(),
  order: z.enum(["asc", "desc"]).default("asc"),
  response_id: z.string().optional(),
  session_id: z.string().optional(),
});

export function billRoutes({ bills }: { bills: BillReader }): Route[] {
  return [
    {
      method: "GET",
      path: "/v1/bills",
      action: "bills.read",
      async handle({ caller, query }) {
        const { limit, after, order, response_id, session_id } = validate(
          billsQuery,
          withoutUserId(caller, query),
        );
        // Whoever shares an owner lists nothing, but may still find a bill by an id that only they know.
        const knowsId = [response_id, session_id].some((id) => id !== undefined && mayLookUp(caller, id));
        const found = await bills.listBills({
          scope: billScopeOf(caller, knowsId ? caller.owner : listedOwner(caller)),
          responseId: response_id,
          sessionId: session_id,
          // A paging loop sends an empty `after` on its first round.
          after: after || undefined,
          order,
          limit: limit + 1,
        });
        if (!found)
          throw gatewayError("not_found", "'after' is not the id of a bill of yours.", { param: "after" });
        return {
          data: found.slice(0, limit).map((bill) => billFor(caller, bill)),
          has_more: found.length > limit,
        };
      },
    },
  ];
}
