// What the routes of bills and of usage share.
import { z } from "zod";
import type { Caller } from "../../core/auth/caller.ts";
import { seesCalls } from "../../core/billing/bill-view.ts";
import type { Reader } from "../../core/billing/reports/usage.ts";
import type { HttpReply } from "../../server/types.ts";
import { gatewayError } from "../../support/errors.ts";

const MAX_REPORTS_A_USER = 8;
const MAX_REPORTS = 128;

export const format = z.enum(["json", "csv"]).default("json");

export function sendCsv(reply: HttpReply, csv: string, headers?: Record<string, string>): undefined {
  const type = { "content-type": "text/csv; charset=utf-8", "x-content-type-options": "nosniff" };
  reply.send(200, { ...type, ...headers }, csv);
}

export function shownTo(caller: Caller): Reader["sees"] {
  if (seesCalls(caller)) return "margin";
  return caller.hidesCosts ? "tokens" : "costs";
}

/** Bounds the reads that can take seconds, which queue for the store's few connections for reports. */
export class ReportLimiter {
  /** Whose reports are waiting or running. */
  readonly #owners: string[] = [];

  async run<Result>({ principal }: Caller, report: () => Promise<Result>): Promise<Result> {
    const owners = this.#owners;
    if (owners.filter((owner) => owner === principal).length >= MAX_REPORTS_A_USER) {
      const message = `You have ${MAX_REPORTS_A_USER} reports running already.`;
      throw gatewayError("rate_limit_exceeded", message, { retryAfterMs: 1000 });
    }
    if (owners.length >= MAX_REPORTS) {
      throw gatewayError("overloaded", "Too many reports are running.", { retryAfterMs: 1000 });
    }
    owners.push(principal);
    try {
      return await report();
    } finally {
      owners.splice(owners.indexOf(principal), 1);
    }
  }
}
