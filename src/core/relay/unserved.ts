import { gatewayError } from "../../support/errors.ts";
import type { CallResult, Ending, Operation } from "../turn/operation.ts";

/** The ending of a work whose one call failed, was stopped or was never made. */
export function unserved(work: Operation, call: CallResult | undefined): Ending {
  const error =
    call?.error ??
    gatewayError("shutting_down", "The gateway stopped before the call ended.", { retryAfterMs: 1000 });
  return {
    status: call?.status ?? "cancelled",
    error: call?.error,
    deliver: (bill) => work.refuse(error, bill),
  };
}
