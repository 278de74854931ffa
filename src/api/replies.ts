import type { Bill } from "../../protocol/bill.ts";
import type { Caller } from "../auth/caller.ts";
import { formatUsd } from "../billing/money.ts";
import type { HttpReply } from "../server/types.ts";
import { ApiError } from "../support/errors.ts";
import { type Route, sendJson } from "./route.ts";

export function errorBody(error: ApiError): object {
  return { error: error.toBody() };
}

export function billHeaders(caller: Caller, bill: Bill | undefined): Record<string, string> {
  if (!bill) return {};
  const cost = caller.hidesCosts ? null : bill.cost_nano_usd;
  return {
    ...(cost && { "x-gateway-cost": formatUsd(cost.total) }),
    "x-gateway-prompt-tokens": String(bill.usage.input_tokens),
    "x-gateway-completion-tokens": String(bill.usage.output_tokens),
  };
}

/** A turn's whole reply, or its error, with what it cost. */
export function sendOutcome(
  { reply, caller }: { reply: HttpReply; caller: Caller },
  outcome: object | ApiError,
  bill: Bill | undefined,
  bodyOf: Route["errorBody"] = errorBody,
): void {
  const headers = billHeaders(caller, bill);
  if (outcome instanceof ApiError)
    sendJson(reply, outcome.status, bodyOf(outcome), { ...outcome.headers, ...headers });
  else sendJson(reply, 200, outcome, headers);
}
