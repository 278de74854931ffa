import { z } from "zod";
import type { Adjustment } from "../../../protocol/adjustment.ts";
import { numeric } from "../../config/units.ts";
import type { Caller } from "../../core/auth/caller.ts";
import { withoutUserId } from "../../core/auth/strategies/anonymous.ts";
import { adjustBill, adjustmentRequest } from "../../core/billing/adjustments/adjust.ts";
import {
  ADJUSTMENTS_HEADING,
  type AdjustmentReader,
  adjustmentFilter,
  adjustmentLine,
} from "../../core/billing/adjustments/list.ts";
import {
  type ChangedBill,
  type Repricer,
  reprice,
  repriceRequest,
  type SkippedBill,
} from "../../core/billing/adjustments/reprice.ts";
import { billScopeOf } from "../../core/billing/bill-view.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { gatewayError } from "../../support/errors.ts";
import type { Logger } from "../../support/logger.ts";
import { validate } from "../../support/validate.ts";
import { format, ReportLimiter, sendCsv } from "./reports.ts";

/** Of changed bills, and of skipped ones, in the reply to a repricing. Its totals count them all. */
const MAX_LISTED = 1000;

export const adjustmentsQuery = adjustmentFilter.safeExtend({
  limit: numeric(z.number().int().min(1).max(1000)).default(100),
  after: z.string().optional(),
  order: z.enum(["asc", "desc"]).default("asc"),
  format,
});

interface AdjustmentRouteDeps {
  /** With the prices and quotas in force. A reload may change them. */
  repricer(): Repricer;
  reader: AdjustmentReader;
  /** Says that there may be new adjustments to deliver. */
  onAdjusted(): void;
  log: Logger;
}

export function adjustmentRoutes({ repricer, reader, onAdjusted, log }: AdjustmentRouteDeps): Route[] {
  const limiter = new ReportLimiter();

  async function adjust({ caller, request, json }: CallerExchange): Promise<object> {
    const body = validate(adjustmentRequest, { id: request.headers["idempotency-key"], ...(await json()) });
    const { adjustments, quotas } = repricer();
    const result = await adjustBill(adjustments, quotas, body);
    onAdjusted();
    const { id, bill_id, amount, applied } = result;
    if (applied) log.info({ id, bill: bill_id, amount, by: caller.identity.user }, "bill adjusted");
    return result;
  }

  async function list({ caller, query, reply }: CallerExchange): Promise<object | undefined> {
    const { limit, after, order, format, ...filter } = validate(
      adjustmentsQuery,
      withoutUserId(caller, query),
    );
    const selection = {
      scope: billScopeOf(caller),
      filter,
      after: after || undefined,
      order,
      limit: limit + 1,
    };
    // A caller who may not see costs gets no adjustments: they are amounts, and a reason may name one too.
    const found = caller.hidesCosts ? [] : await limiter.run(caller, () => reader.list(selection));
    if (!found)
      throw gatewayError("not_found", "'after' is not the id of an adjustment of yours.", { param: "after" });
    const data = found.slice(0, limit).map((adjustment) => adjustmentFor(caller, adjustment));
    const has_more = found.length > limit;
    if (format === "json") return { data, has_more };
    const csv = ADJUSTMENTS_HEADING + data.map(adjustmentLine).join("");
    return sendCsv(reply, csv, { "x-gateway-has-more": String(has_more) });
  }

  async function repriceBills({ caller, json }: CallerExchange): Promise<object> {
    const request = validate(repriceRequest, await json());
    const data: ChangedBill[] = [];
    const skipped: SkippedBill[] = [];
    const totals = await limiter.run(caller, () =>
      reprice(repricer(), request, (batch) => {
        data.push(...batch.changed.slice(0, MAX_LISTED - data.length));
        skipped.push(...batch.skipped.slice(0, MAX_LISTED - skipped.length));
        if (request.apply && batch.changed.length > 0) onAdjusted();
      }),
    );
    if (request.apply) log.info({ ...totals, filter: request, by: caller.identity.user }, "bills repriced");
    const has_more = totals.changed_bills > data.length || totals.skipped_bills > skipped.length;
    return { ...totals, data, skipped, has_more };
  }

  return [
    { method: "POST", path: "/admin/adjustments", action: "admin", handle: adjust },
    { method: "GET", path: "/v1/adjustments", action: "bills.read", handle: list },
    { method: "POST", path: "/admin/reprice", action: "admin", handle: repriceBills },
  ];
}

function adjustmentFor({ shownMetadata }: Caller, adjustment: Adjustment): Adjustment {
  if (!shownMetadata) return adjustment;
  const shown = Object.entries(adjustment.metadata).filter(([key]) => shownMetadata.includes(key));
  return { ...adjustment, metadata: Object.fromEntries(shown) };
}
