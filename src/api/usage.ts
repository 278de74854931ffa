import type { Caller } from "../auth/caller.ts";
import { withoutUserId } from "../auth/ways/anonymous.ts";
import { billScopeOf } from "../billing/bill-scope.ts";
import { usageQuery } from "../billing/reports/query.ts";
import type { ReportStore } from "../billing/reports/store.ts";
import { type Reader, reportUsage } from "../billing/reports/usage.ts";
import { gatewayError } from "../support/errors.ts";
import { validate } from "../support/validate.ts";
import type { Route } from "./route.ts";

/** A reply is built on the event loop, so its size is what streams would feel. */
const MAX_GROUPS = 10_000;
const MAX_REPORTS_A_USER = 8;
const MAX_REPORTS = 128;

export function usageRoutes({ reports }: { reports: ReportStore }): Route[] {
  /** Whose reports are waiting or running. */
  const owners: string[] = [];

  return [
    {
      method: "GET",
      path: "/v1/usage",
      action: "bills.read",
      async handle({ caller, query }) {
        const request = validate(usageQuery, withoutUserId(caller, query));
        requireShownMetadata(caller, request.group_by);
        if (owners.filter((owner) => owner === caller.principal).length >= MAX_REPORTS_A_USER) {
          const message = `You have ${MAX_REPORTS_A_USER} reports running already.`;
          throw gatewayError("rate_limit_exceeded", message, { retryAfterMs: 1000 });
        }
        if (owners.length >= MAX_REPORTS) {
          throw gatewayError("overloaded", "Too many reports are running.", { retryAfterMs: 1000 });
        }
        owners.push(caller.principal);
        try {
          return await reportUsage(reports, request, readerOf(caller));
        } finally {
          owners.splice(owners.indexOf(caller.principal), 1);
        }
      },
    },
  ];
}

function requireShownMetadata({ shownMetadata }: Caller, groupings: readonly string[]): void {
  const keys = groupings.flatMap((name) => /^metadata\.(.*)/.exec(name)?.[1] ?? []);
  if (!shownMetadata || keys.every((key) => shownMetadata.includes(key))) return;
  const message = "A browser secret can group only by the metadata that it was given.";
  throw gatewayError("permission_denied", message, { param: "group_by" });
}

function readerOf(caller: Caller): Reader {
  const money = caller.can("admin") ? "margin" : "costs";
  return { scope: billScopeOf(caller), sees: caller.hidesCosts ? "tokens" : money, maxGroups: MAX_GROUPS };
}
