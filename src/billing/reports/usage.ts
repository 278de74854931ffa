import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import type { BillScope } from "../ledger-store.ts";
import { formatUsd } from "../money.ts";
import type { UsageQuery } from "./query.ts";
import { mapInSlices } from "./slices.ts";
import { COUNTS, type ReportStore, type UsageSums } from "./store.ts";

export interface Reader {
  scope: BillScope;
  /** `margin` adds what the providers charged. */
  sees: "tokens" | "costs" | "margin";
  maxGroups: number;
}

export interface UsageReport {
  from: string | null;
  to: string | null;
  group_by: string[];
  data: JsonObject[];
  total: JsonObject;
}

export async function reportUsage(
  store: ReportStore,
  query: UsageQuery,
  reader: Reader,
): Promise<UsageReport> {
  const groups = await store.sum(query, reader.scope, reader.maxGroups + 1);
  if (groups.length > reader.maxGroups) {
    const message = `The report has more than ${reader.maxGroups} rows. Narrow its range, or group by less.`;
    throw gatewayError("invalid_request", message, { param: "group_by" });
  }
  const isoTime = (time: number | undefined): string | null =>
    time === undefined ? null : new Date(time).toISOString();
  const byKey = query.provider_key !== undefined || query.group_by.includes("provider_key");
  return {
    from: isoTime(query.from),
    to: isoTime(query.to),
    group_by: query.group_by,
    data: await mapInSlices(groups, (sums) => present(sums, reader, byKey)),
    total: present(totalOf(groups), reader, byKey),
  };
}

function totalOf(groups: UsageSums[]): UsageSums {
  const money = (amounts: (bigint | null)[]): bigint | null =>
    amounts.length > 0 && amounts.every((amount) => amount === null)
      ? null
      : amounts.reduce<bigint>((sum, amount) => sum + (amount ?? 0n), 0n);
  const counts = COUNTS.map((name) => [name, groups.reduce((sum, { counts }) => sum + counts[name], 0)]);
  return {
    group: {},
    counts: Object.fromEntries(counts) as UsageSums["counts"],
    cost: money(groups.map(({ cost }) => cost)),
    sharedKeyCost: money(groups.map(({ sharedKeyCost }) => sharedKeyCost)),
    providerCost: money(groups.map(({ providerCost }) => providerCost)),
  };
}

function present(sums: UsageSums, { sees }: Reader, byKey: boolean): JsonObject {
  const usd = (amount: bigint | null): string | null => (amount === null ? null : formatUsd(amount));
  return {
    ...sums.group,
    ...sums.counts,
    ...(sees !== "tokens" && { cost_usd: usd(sums.cost) }),
    ...(sees !== "tokens" && byKey && { shared_key_cost_usd: usd(sums.sharedKeyCost) }),
    ...(sees === "margin" && { provider_cost_usd: usd(sums.providerCost) }),
  };
}
