import type { Bill } from "../../protocol/bill.ts";
import type { Caller } from "../auth/caller.ts";
import type { JsonObject } from "../support/json.ts";
import type { CallRecord, PricedTarget } from "./call.ts";

/** All that is known of a turn before its provider is asked: enough to bill it after a crash. */
export interface TurnEntry {
  id: string;
  operation: string;
  transport: string;
  sessionId: string | null;
  turn: number | null;
  responseId: string | null;
  conversationId?: string | undefined;
  runId?: string | undefined;
  caller: Caller;
  requestedModel: string;
  /** Every target that may serve the turn, the likeliest first. Never empty. */
  targets: readonly PricedTarget[];
  estimatedInputTokens: number;
  /** Undefined reserves the configured default. */
  maxOutputTokens: number | undefined;
  requestMetadata: JsonObject;
  startedAt: number;
}

export interface TurnOutcome {
  status: Exclude<Bill["status"], "orphaned">;
  endReason?: Bill["end_reason"];
  /** In order. Empty when no provider was asked. */
  calls: readonly CallRecord[];
  ttftMs: number | null;
}

/** A committed entry, with its quota reserved. It ends with exactly one `settle` or `discard`. */
export interface OpenEntry {
  /** Throws `model_not_priced` if the turn may not move to these targets. */
  requirePriced(targets: readonly PricedTarget[]): void;
  /** Between the calls of one turn: throws `insufficient_quota` if `calls` have spent a quota. */
  requireQuota(calls: readonly CallRecord[]): Promise<void>;
  /**
   * Resolves once the bill is durable. After `billing.settle_timeout` it rejects with
   * `ledger_unavailable`, and the write is tried until it succeeds.
   */
  settle(outcome: TurnOutcome): Promise<Bill>;
  /** Frees the reservation and leaves no bill. Never rejects. */
  discard(): Promise<void>;
}

export interface Ledger {
  /** Throws `insufficient_quota`, `model_not_priced` or `ledger_unavailable`. */
  open(entry: TurnEntry): Promise<OpenEntry>;
  /** False while writes are failing. */
  readonly healthy: boolean;
  /** Calls `listener` after each new bill is durable, orphaned ones included. */
  onSettled(listener: (bill: Bill) => void): void;
  /** Gives pending settlements a last chance, and stops retrying them. */
  close(): Promise<void>;
}

export interface RateLimiter {
  /**
   * Counts a turn against its user's rate and concurrency, or throws `rate_limit_exceeded`. The result
   * ends the turn. A turn that only follows a running one (`follows`) takes no place while it waits.
   */
  enter(caller: Caller, follows: boolean): Promise<() => void>;
  /** Gives such a turn, as it starts, the place of the one that it followed. It is never refused. */
  takeOver(caller: Caller): Promise<() => void>;
}
