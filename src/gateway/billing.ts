import type { Bill } from "../../protocol/bill.ts";
import { billRoutes } from "../api/bills.ts";
import { quotaRoutes } from "../api/quotas.ts";
import type { Route } from "../api/route.ts";
import { createLedger } from "../billing/create-ledger.ts";
import type { Ledger, RateLimiter } from "../billing/ledger.ts";
import { createPriceBook } from "../billing/prices/index.ts";
import { createRateLimiter } from "../billing/rate-limiter.ts";
import type { Config } from "../config/schema.ts";
import { SqlBillReader } from "../store/bill-reader.ts";
import type { Database } from "../store/database.ts";
import { SqlLedgerStore } from "../store/ledger-store.ts";
import { SqlQuotaStore } from "../store/quota-store.ts";
import type { Logger } from "../telemetry/logger.ts";

export interface BillingOptions {
  config: Config;
  database: Database;
  hooks: { onBill?(bill: Bill): unknown };
  log: Logger;
}

export interface Billing {
  ledger: Ledger;
  rateLimiter: RateLimiter;
  routes: Route[];
  /** To be called after the last turn has ended, and before the database is closed. */
  close(): Promise<void>;
}

/** Wires prices, the ledger and quotas to the store, and bills the turns that the last run left open. */
export async function openBilling({ config, database, log }: BillingOptions): Promise<Billing> {
  const prices = createPriceBook({ config, log });
  const quotaStore = new SqlQuotaStore(database);
  const ledger = createLedger({ config, store: new SqlLedgerStore(database), quotaStore, prices, log });

  async function close(): Promise<void> {
    await ledger.close();
    prices.close();
  }

  try {
    await ledger.settleOrphans();
  } catch (error) {
    await close();
    throw error;
  }

  return {
    ledger,
    rateLimiter: createRateLimiter(config.rate_limits),
    routes: [
      ...billRoutes({ bills: new SqlBillReader(database) }),
      ...quotaRoutes({ rules: config.quotas, store: quotaStore, log }),
    ],
    close,
  };
}
