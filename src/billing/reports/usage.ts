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
  return {
    from: isoTime(query.from),
    to: isoTime(query.to),
    group_by: query.group_by,
    data: await mapInSlices(groups, (sums) => present(sums, reader)),
    total: present(totalOf(groups), reader),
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
    providerCost: money(groups.map(({ providerCost }) => providerCost)),
  };
}

function present({ group, counts, cost, providerCost }: UsageSums, { sees }: Reader): JsonObject {
  return {
    ...group,
    ...counts,
    ...(sees !== "tokens" && { cost_usd: cost === null ? null : formatUsd(cost) }),
    ...(sees === "margin" && { provider_cost_usd: providerCost === null ? null : formatUsd(providerCost) }),
  };
}
