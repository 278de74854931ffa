import { z } from "zod";
import { flag } from "../../config/units.ts";
import { nameSchema } from "./identity.ts";
import { isJsonPath } from "./json-path.ts";

const roleRule = z
  .strictObject({
    jsonpath: z
      .string()
      .refine(isJsonPath, "expected a JSONPath such as $.groups[*] or $['my-claim']")
      .describe("What to look at, such as `$.groups`."),
    operator: z
      .enum(["equals", "contains", "in", "match"])
      .describe("How what is found is compared with `value`."),
    value: z.unknown().describe("A list for `in`, and a regular expression for `match`."),
    negate: flag
      .default(false)
      .describe("Gives the roles when the claim is there and the rule does not hold."),
    roles: z
      .array(nameSchema.refine((role) => role !== "*", "everyone has the role * already"))
      .min(1)
      .refine((roles) => new Set(roles).size === roles.length, "expected each role once")
      .describe("The roles that it gives."),
  })
  .superRefine(({ operator, value, negate }, context) => {
    const message = faultOf(operator, value, negate);
    if (message) context.addIssue({ code: "custom", path: ["value"], message });
  });

export const roleRules = z.array(roleRule).default([]);

export type RoleRule = z.output<typeof roleRule>;

function faultOf(operator: string, value: unknown, negate: boolean): string | undefined {
  const entries = [value].flat();
  if (value === undefined || entries.length === 0) return "expected a value to compare with";
  // A variable that is set but empty leaves such a value behind.
  if ((operator === "match" || negate) && entries.every((entry) => entry === "" || entry === null))
    return "is empty, which would give these roles to everyone";
  if (operator === "in" && !Array.isArray(value)) return "expected a list, for the operator in";
  if (operator === "match" && !isPattern(value))
    return "expected a regular expression, for the operator match";
  return undefined;
}

function isPattern(value: unknown): boolean {
  try {
    return typeof value === "string" && Boolean(new RegExp(value));
  } catch {
    return false;
  }
}
