import type { Identity } from "../../../protocol/identity.ts";
import type { Caller } from "../../auth/caller.ts";
import type { QuotaRule } from "../../config/sections/quotas.ts";
import type { Limit } from "./amount.ts";

/** Whose balance it is. Only the fields of its scope are set, always in this order. */
export interface Subject {
  realm?: string;
  org?: string;
  user?: string;
  key_id?: string;
  cap?: string;
}

/** One subject's standing under one quota: what the store needs to find, refill and judge its balance. */
export interface Account extends Pick<QuotaRule, "name" | "unit" | "period" | "refill" | "topUp"> {
  scope: QuotaRule["scope"] | "credential";
  subject: Subject;
  /** Only calls on these keys count. Absent for all. */
  providerKeys?: QuotaRule["providerKeys"];
  /** By the config and the caller's roles. A limit that an admin has set replaces it. */
  limit: Limit;
  /** The percentages spent that webhooks hear of. 100 is `quota.exhausted`. */
  alerts: readonly number[];
}

/** What a running turn has reserved from an account. */
export interface Hold {
  account: Account;
  amount: bigint;
  /** No target of the turn counts here, so the account cannot refuse it. It is charged if that changes. */
  dormant?: boolean;
}

export interface Balance {
  subject: Subject;
  /** The limit in force. */
  limit: Limit;
  /** Whether an admin has set it. */
  ownLimit: boolean;
  /** Credited or carried over. Negative after a top-up quota was overdrawn. */
  credit: bigint;
  spent: bigint;
  reserved: bigint;
}

export function accountOf(rule: QuotaRule, subject: Subject, roles: readonly string[] = []): Account {
  const { name, scope, unit, period, refill, topUp, providerKeys } = rule;
  const limit = limitFor(rule, roles);
  return {
    name,
    scope,
    unit,
    period,
    refill,
    topUp,
    providerKeys,
    subject,
    limit,
    alerts: [...rule.thresholds, 100],
  };
}

/** Every account that the caller's turns are charged to. */
export function accountsOf(rules: readonly QuotaRule[], { identity, spendingCap }: Caller): Account[] {
  const accounts = rules.flatMap((rule) => {
    const subject = subjectOf(rule.scope, identity);
    return subject ? accountOf(rule, subject, identity.roles) : [];
  });
  if (spendingCap) {
    accounts.push({
      name: "max_usd",
      scope: "credential",
      unit: "usd",
      period: null,
      refill: "reset",
      topUp: null,
      subject: { cap: spendingCap.id },
      limit: spendingCap.nanoUsd,
      alerts: [],
    });
  }
  return accounts;
}

/** Undefined when the scope has no place for this identity, as `org` has none for a user with no org. */
export function subjectOf(
  scope: QuotaRule["scope"],
  { realm, org, user, key_id }: Partial<Identity>,
): Subject | undefined {
  switch (scope) {
    case "global":
      return {};
    case "org":
      return org === undefined ? undefined : { org };
    case "user":
      return user === undefined ? undefined : { realm, org, user };
    case "key":
      return key_id === undefined ? undefined : { key_id };
  }
}

/** What is left before running turns are counted. It may be negative. */
export function unspent({ limit, credit, spent }: Balance): Limit {
  return limit === null ? null : limit + credit - spent;
}

function limitFor({ limit, roleLimits }: QuotaRule, roles: readonly string[]): Limit {
  const granted = roles.map((role) => roleLimits.get(role)).filter((found) => found !== undefined);
  if (granted.length === 0) return limit;
  return granted.reduce((best, next) => (next === null || (best !== null && next > best) ? next : best));
}
