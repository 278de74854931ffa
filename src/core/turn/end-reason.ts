import type { Bill } from "../../../protocol/bill.ts";
import type { StopReason, TurnControl } from "./control.ts";
import type { Ending } from "./operation.ts";

type EndReason = Bill["end_reason"];

const BY_STOP: Record<StopReason, EndReason> = {
  cancelled: "cancel",
  interrupted: "cancel",
  abandoned: "client_left",
  shutdown: "shutdown",
  admin: "admin",
};

/** Why a turn was cut. Null if it ended by itself, even after its client had left. */
export function endReasonOf(
  { status, error }: Ending,
  control: TurnControl,
  reachedLoweredLimit: boolean,
): EndReason {
  if (status === "completed" || status === "withdrawn") return null;
  if (status === "incomplete")
    return reachedLoweredLimit ? "budget" : control.interruptRelayed ? "cancel" : null;
  // A provider has the same code for the operator's own credit.
  if (error?.code === "insufficient_quota" && error.source === "gateway") return "budget";
  if (control.stopReason) return BY_STOP[control.stopReason];
  if (status === "failed") return null;
  // The running call was left to finish, and the next was not made.
  return control.interruptRelayed ? "cancel" : control.abandoned ? "client_left" : null;
}
