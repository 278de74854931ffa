import { isDeepStrictEqual } from "node:util";
import type { Bill } from "../../protocol/bill.ts";
import { billRoutes } from "../api/bills.ts";
import { deliveryRoutes } from "../api/deliveries.ts";
import { quotaRoutes } from "../api/quotas.ts";
import type { Route } from "../api/route.ts";
import { usageRoutes } from "../api/usage.ts";
import type { Caller } from "../auth/caller.ts";
import { createLedger, type Terms } from "../billing/create-ledger.ts";
import type { OnBillHook } from "../billing/delivery/hook.ts";
import { openDelivery } from "../billing/delivery/index.ts";
import type { Backlog } from "../billing/delivery/store.ts";
import type { Ledger, RateLimiter } from "../billing/ledger.ts";
import { createPriceBook } from "../billing/prices/index.ts";
import { remainingQuotas } from "../billing/quotas/balance-view.ts";
import { createRateLimiter } from "../billing/rate-limiter.ts";
import type { Config } from "../config/schema.ts";
import { BILL_EVENT } from "../config/sections/webhooks.ts";
import { SqlBillReader } from "../store/bill-reader.ts";
import { BillRetention } from "../store/bill-retention.ts";
import type { Database } from "../store/database.ts";
import { SqlDeliveryStore } from "../store/deliveries.ts";
import { SqlLedgerStore } from "../store/ledger-store.ts";
import { SqlQuotaStore } from "../store/quota-store.ts";
import { SqlReportStore } from "../store/reports.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { Cluster } from "./cluster.ts";

export interface BillingOptions {
  config: Config;
  cluster: Cluster;
  database: Database;
  hooks: { onBill?: OnBillHook | undefined };
  /** Told of each new bill, those of turns that the last run left open included. */
  onSettled(bill: Bill): void;
  log: Logger;
}

export interface Billing {
  ledger: Ledger;
  rateLimiter: RateLimiter;
  routes: Route[];
  /** Puts new prices and quotas in force. */
  apply(config: Config): void;
  remainingQuotas(caller: Caller): Promise<Record<string, number>>;
  backlogs(): Promise<Backlog[]>;
  /** To be called after the last turn has ended, and before the database is closed. */
  close(): Promise<void>;
}

/** Wires prices, the ledger, quotas and delivery to the store, and bills the turns that the last run left open. */
export async function openBilling({
  config,
  cluster: { node, lease, turnCounter },
  database,
  hooks,
  onSettled,
  log,
}: BillingOptions): Promise<Billing> {
  const deliveryStore = new SqlDeliveryStore(database, node);
  const onBill = hooks.onBill?.bind(hooks);
  const delivery = await openDelivery({ config: config.billing, onBill, store: deliveryStore, log });
  let terms: Terms = { quotas: config.quotas, prices: createPriceBook({ config, log }) };
  let pricing = [config.prices, config.billing];
  const recordsEvents = config.billing.webhooks.some(({ events }) =>
    events.some((type) => type !== BILL_EVENT),
  );
  const quotaStore = new SqlQuotaStore(database);
  const ledger = createLedger({
    config,
    node,
    lease,
    store: new SqlLedgerStore(database, {
      recordsEvents,
      flushesEntries: config.store.synchronous === "full",
    }),
    quotaStore,
    terms: () => terms,
    log,
  });
  ledger.onSettled(delivery.wake);
  ledger.onSettled(onSettled);
  const { retention } = config.billing;
  const sweeper = retention === undefined ? undefined : new BillRetention(database, retention, log);

  async function close(): Promise<void> {
    await sweeper?.close();
    await ledger.close();
    await delivery.close();
    terms.prices.close();
  }

  function apply(next: Config): void {
    const nextPricing = [next.prices, next.billing];
    const prices = isDeepStrictEqual(pricing, nextPricing)
      ? terms.prices
      : createPriceBook({ config: next, log });
    // Running turns keep the old book. Closing it only stops its refreshes.
    if (prices !== terms.prices) terms.prices.close();
    terms = { quotas: next.quotas, prices };
    pricing = nextPricing;
  }

  try {
    await ledger.settleOrphans();
  } catch (error) {
    await close();
    throw error;
  }
  lease?.onRenewed(() => ledger.settleOrphans());

  return {
    ledger,
    rateLimiter: createRateLimiter(config.rate_limits, turnCounter),
    routes: [
      ...billRoutes({ bills: new SqlBillReader(database) }),
      ...quotaRoutes({ rules: () => terms.quotas, store: quotaStore, log }),
      ...usageRoutes({ reports: new SqlReportStore(database) }),
      ...deliveryRoutes({ delivery, store: deliveryStore }),
    ],
    apply,
    remainingQuotas: (caller) => remainingQuotas(terms.quotas, quotaStore, caller),
    backlogs: () => deliveryStore.backlogs(),
    close,
  };
}
