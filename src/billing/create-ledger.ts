import type { Bill } from "../../protocol/bill.ts";
import type { Lease } from "../cluster/lease.ts";
import type { BillingConfig } from "../config/sections/billing.ts";
import type { QuotaRule } from "../config/sections/quotas.ts";
import { ApiError, gatewayError } from "../support/errors.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { CallRecord, PricedTarget } from "./call.ts";
import { composeBill, composeOrphanBill, headOf } from "./compose-bill.ts";
import type { Ledger, OpenEntry, TurnEntry } from "./ledger.ts";
import type { LedgerStore, Opening, OpenTurn } from "./ledger-store.ts";
import type { PriceBook } from "./price-book.ts";
import { accountsOf, type Hold, unspent } from "./quotas/account.ts";
import { chargeOf, holdsFor, quotaSpent, refusalBy } from "./quotas/charges.ts";
import type { QuotaStore } from "./quotas/quota-store.ts";
import { WriteRetrier } from "./write-retrier.ts";

const ORPHANS_AT_ONCE = 500;

/** What a reload can change. A turn is billed on the terms that held when it began. */
export interface Terms {
  quotas: readonly QuotaRule[];
  prices: PriceBook;
}

export interface LedgerOptions {
  config: { billing: BillingConfig };
  node: string;
  /** Present in a fleet. */
  lease: Lease | undefined;
  terms(): Terms;
  store: LedgerStore;
  quotaStore: QuotaStore;
  log: Logger;
}

export interface RecoveringLedger extends Ledger {
  /** Bills the turns that a gateway which is gone has left open, and frees their reservations. */
  settleOrphans(): Promise<void>;
}

export function createLedger(options: LedgerOptions): RecoveringLedger {
  return new DurableLedger(options);
}

class DurableLedger implements RecoveringLedger {
  readonly #node: string;
  readonly #lease: Lease | undefined;
  readonly #billing: BillingConfig;
  readonly #terms: () => Terms;
  readonly #store: LedgerStore;
  readonly #quotaStore: QuotaStore;
  readonly #log: Logger;
  readonly #retrier: WriteRetrier;
  readonly #listeners: ((bill: Bill) => void)[] = [];

  constructor({ config, node, lease, store, quotaStore, terms, log }: LedgerOptions) {
    this.#node = node;
    this.#lease = lease;
    this.#billing = config.billing;
    this.#terms = terms;
    this.#store = store;
    this.#quotaStore = quotaStore;
    this.#log = log;
    this.#retrier = new WriteRetrier(() => store.probe(), log);
  }

  get healthy(): boolean {
    return this.#retrier.healthy;
  }

  onSettled(listener: (bill: Bill) => void): void {
    this.#listeners.push(listener);
  }

  async open(entry: TurnEntry): Promise<OpenEntry> {
    const { quotas, prices } = this.#terms();
    const rejectsUnpriced = this.#billing.unpriced === "reject";
    if (rejectsUnpriced) requirePriced(prices, entry.targets, "this gateway serves no unpriced model");
    if (!this.healthy) await this.#inTime(this.#retrier.recover());
    if (!this.healthy) throw unavailable();
    const renewal = this.#lease?.secure();
    if (renewal) await this.#inTime(renewal);

    const accounts = accountsOf(quotas, entry.caller);
    const turn: OpenTurn = {
      head: headOf(entry),
      owner: entry.caller.owner,
      target: firstTarget(entry),
      estimatedInputTokens: entry.estimatedInputTokens,
      holds: holdsFor(accounts, entry, this.#billing.reserve_output_tokens, prices),
    };
    const opening = await this.#commit(turn);
    if ("refusedBy" in opening) {
      const { account } = opening.refusedBy;
      const now = Date.now();
      throw refusalBy(account, await this.#inTime(this.#quotaStore.balance(account, now)), now);
    }

    // Only the store knows which limits are in force, since an admin can set and lift them.
    const underUsdLimit = opening.limited.some(({ account }) => account.unit === "usd");
    const open: OpenEntry = {
      requirePriced: (targets) => {
        if (rejectsUnpriced) requirePriced(prices, targets, "this gateway serves no unpriced model");
        else if (underUsdLimit)
          requirePriced(prices, targets, "it cannot be counted against a budget in USD");
      },
      requireQuota: (calls) => this.#requireQuota(turn, opening.limited, calls, prices),
      settle: async (outcome) => this.#inTime(this.#settle(turn, composeBill(turn, outcome, prices))),
      discard: () => this.#inTime(this.#discard(turn)).catch(() => {}),
    };
    try {
      if (!rejectsUnpriced) open.requirePriced(entry.targets);
      return open;
    } catch (error) {
      await open.discard();
      throw error;
    }
  }

  async settleOrphans(): Promise<void> {
    for (;;) {
      const turns = await this.#store.abandonedTurns(this.#node, ORPHANS_AT_ONCE);
      if (turns.length === 0) return;
      await Promise.all(
        turns.map((turn) => this.#record(turn, composeOrphanBill(turn, this.#terms().prices))),
      );
      this.#log.warn(
        { turns: turns.length },
        "Turns that a stopped gateway left open were billed as orphaned.",
      );
    }
  }

  close(): Promise<void> {
    return this.#retrier.close();
  }

  async #commit(turn: OpenTurn): Promise<Opening> {
    const opening = this.#store.openTurn(turn, this.#node);
    try {
      return await this.#inTime(opening);
    } catch (error) {
      this.#retrier.noteFailure(error);
      // A write that failed or timed out may have been committed all the same.
      const undo = (): Promise<void> => this.#discard(turn);
      void opening.then(undo, undo);
      throw error;
    }
  }

  #settle(turn: OpenTurn, bill: Bill): Promise<Bill> {
    return this.#retrier.persist(() => this.#record(turn, bill));
  }

  #discard(turn: OpenTurn): Promise<void> {
    return this.#retrier.persist(() => this.#store.discardTurn(turn));
  }

  async #record(turn: OpenTurn, bill: Bill): Promise<Bill> {
    const standing = await this.#store.settleTurn(turn, bill);
    // An equal bill is this one, committed by a try that seemed to fail. Any other was announced by its maker.
    if (standing === bill || JSON.stringify(standing) === JSON.stringify(bill)) this.#announce(bill);
    return standing;
  }

  #announce(bill: Bill): void {
    for (const listener of this.#listeners) {
      try {
        listener(bill);
      } catch (error) {
        this.#log.error({ err: error, bill: bill.id }, "A listener for bills failed.");
      }
    }
  }

  async #requireQuota(
    turn: OpenTurn,
    limited: readonly Hold[],
    calls: readonly CallRecord[],
    prices: PriceBook,
  ): Promise<void> {
    // However many calls it makes, a turn is one turn.
    const accounts = limited.map((hold) => hold.account).filter(({ unit }) => unit !== "turns");
    if (accounts.length === 0) return;
    const soFar = composeBill(turn, { status: "incomplete", calls, ttftMs: null }, prices);
    const now = Date.now();
    const checks = accounts.map(async (account) => {
      const charge = chargeOf(soFar, account);
      // So far the turn has run on other keys than this quota counts.
      if (account.providerKeys && charge === 0n) return;
      const left = unspent(await this.#quotaStore.balance(account, now));
      if (left !== null && charge >= left) throw quotaSpent(account, now);
    });
    await this.#inTime(Promise.all(checks));
  }

  /** Turns a fault of the store, or its silence for `settle_timeout`, into `ledger_unavailable`. */
  #inTime<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(unavailable()), this.#billing.settle_timeout);
      work.then(
        (result) => {
          clearTimeout(timer);
          resolve(result);
        },
        (error) => {
          clearTimeout(timer);
          reject(error instanceof ApiError ? error : unavailable(error));
        },
      );
    });
  }
}

function requirePriced(prices: PriceBook, targets: readonly PricedTarget[], reason: string): void {
  const unpriced = targets.find((target) => !prices.isPriced(target));
  if (!unpriced) return;
  const message = `The model '${unpriced.provider}/${unpriced.model}' has no price, and ${reason}. Add it to 'prices'.`;
  throw gatewayError("model_not_priced", message, { param: "model" });
}

function firstTarget({ targets: [first] }: TurnEntry): PricedTarget {
  if (!first) throw new Error("A turn needs a target.");
  // A routed target may carry more, such as its provider's key, and this is written to the store.
  const { provider, providerType, model, providerKey, fee } = first;
  return { provider, providerType, model, providerKey, fee };
}

function unavailable(cause?: unknown): ApiError {
  return gatewayError("ledger_unavailable", "The turn could not be recorded in the ledger. Try again.", {
    retryAfterMs: 1000,
    cause,
  });
}
