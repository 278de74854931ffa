import { isDeepStrictEqual } from "node:util";
import { compileJsonPath } from "./json-path.ts";
import type { RoleRule } from "./role-rules-config.ts";
import type { Admission, AuthStrategy } from "./strategy.ts";

/** The roles that a set of claims earns. */
export type RoleRules = (claims: object) => string[];

const LAST_WILDCARD = /(?<!\.)(\[\s*\*\s*\]|\.\*)$/;

export function compileRoleRules(rules: readonly RoleRule[]): RoleRules {
  const compiled = rules.map((rule) => ({ roles: rule.roles, isEarnedBy: compileRule(rule) }));
  return (claims) => [
    ...new Set(compiled.flatMap(({ roles, isEarnedBy }) => (isEarnedBy(claims) ? roles : []))),
  ];
}

function compileRule(rule: RoleRule): (claims: object) => boolean {
  const find = compileJsonPath(rule.jsonpath);
  const holds = testOf(rule);
  if (!rule.negate) return (claims) => holds(find(claims));

  // `$.groups[*]` finds nothing both in an empty list, which is a fact, and where there is no list.
  const findList = compileJsonPath(rule.jsonpath.replace(LAST_WILDCARD, ""));
  return (claims) => {
    const found = find(claims);
    if (found.length === 0) return findList(claims).some((list) => Array.isArray(list) && list.length === 0);
    return found.flat().every((item) => isComparable(item, rule)) && !holds(found);
  };
}

/** A negated rule must not match merely because a claim is blank or of a type that cannot be compared. */
function isComparable(item: unknown, { operator, value }: RoleRule): boolean {
  if (item === undefined || item === null || item === "") return false;
  if (operator === "match") return typeof item === "string";
  return typeof item !== "object" || [value].flat().some((wanted) => typeof wanted === "object");
}

/** Wraps an auth strategy, and adds the roles that `rules` give to each identity that it admits. */
export function withRoleRules(strategy: AuthStrategy, rules: readonly RoleRule[]): AuthStrategy {
  if (rules.length === 0) return strategy;
  const rolesOf = compileRoleRules(rules);
  const extend = (admission: Admission | undefined): Admission | undefined => {
    if (!admission) return undefined;
    const { identity } = admission;
    const roles = [...new Set([...identity.roles, ...rolesOf(identity)])];
    return { ...admission, identity: { ...identity, roles } };
  };
  return {
    ...strategy,
    admit: async (presented) => extend(await strategy.admit(presented)),
    byId: strategy.byId && (async (id) => extend(await strategy.byId?.(id))),
  };
}

/** Lists among the values found are opened, so that `$.groups` and `$.groups[*]` mean the same. */
function testOf({ operator, value }: RoleRule): (found: unknown[]) => boolean {
  const wanted = [value].flat();
  const has = (list: unknown[], item: unknown): boolean => list.some((other) => isSame(other, item));
  switch (operator) {
    case "equals":
      return (found) => found.length > 0 && isSame(found.flat(), wanted);
    case "contains":
      return (found) => wanted.every((item) => has(found.flat(), item));
    case "in":
      return (found) => found.flat().some((item) => has(wanted, item));
    case "match": {
      const pattern = new RegExp(String(value));
      return (found) => found.flat().some((item) => typeof item === "string" && pattern.test(item));
    }
  }
}

/** YAML reads `12345` as a number and `${NAME}` gives text, while issuers write ids either way. */
function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  }
  return typeof a === "object" || typeof b === "object" ? isDeepStrictEqual(a, b) : String(a) === String(b);
}
