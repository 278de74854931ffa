import type { JsonObject } from "../../../support/json.ts";
import { freeName } from "../conversion.ts";
import type { Setting } from "../setting.ts";

const SCOPES: Record<string, string> = { user_limiter: "user", cluster_limiter: "global" };
/** The units of a PostgreSQL interval. */
const UNITS: [spelling: RegExp, unit: string, times: number][] = [
  [/^s(ec(ond)?s?)?$/, "s", 1],
  [/^m(in(ute)?s?)?$/, "m", 1],
  [/^h((ou)?rs?)?$/, "h", 1],
  [/^d(ays?)?$/, "d", 1],
  [/^w(eeks?)?$/, "w", 1],
  [/^mon(th)?s?$/, "mo", 1],
  [/^y((ea)?rs?)?$/, "mo", 12],
];

export function quotasOf(limiters: Setting): JsonObject[] | undefined {
  const quotas = new Map<string, JsonObject>();
  for (const limiter of limiters.children()) {
    const name = freeName(limiter.at("name").text() ?? "quota", quotas);
    const type = limiter.at("type").text() ?? "";
    const period = periodOf(limiter.at("period"));
    const increase = period && limiter.at("quota_increase").take();
    quotas.set(name, {
      name,
      scope: SCOPES[type] ?? type,
      unit: "tokens",
      limit: limiter.at("initial_quota").take(),
      period,
      ...(increase && increase !== "0" ? { refill: "top_up", top_up_amount: increase } : {}),
    });
  }
  return quotas.size > 0 ? [...quotas.values()] : undefined;
}

function periodOf(period: Setting): string | undefined {
  const [, amount, word = ""] = /^\s*(\d+)\s*([a-z]+)\s*$/.exec(period.text()?.toLowerCase() ?? "") ?? [];
  const [, unit, times = 1] = UNITS.find(([spelling]) => spelling.test(word)) ?? [];
  return unit
    ? `${Number(amount) * times}${unit}`
    : period.leave("the quota never refills until it has a period");
}
