import type { z } from "zod";
import { ConfigError, type ConfigProblem } from "./error.ts";
import { type Config, configSchema } from "./schema.ts";
import { suggest } from "./suggest.ts";

type Issue = z.core.$ZodIssue;

const TYPE_NAMES: Record<string, string> = {
  object: "a section of keys and values",
  record: "a section of keys and values",
  array: "a list",
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

/** Checks a config and fills in its defaults, or throws a `ConfigError` that lists every problem. */
export function parseConfig(input: unknown): Config {
  const result = configSchema.safeParse(input ?? {}, { reportInput: true, error: wording });
  if (result.success) return result.data;
  throw new ConfigError(result.error.issues.flatMap((issue) => problemsOf(issue, [])));
}

/**
 * Words the issues for which a schema has no message of its own. Only here is the schema at hand, so an
 * unknown key's message carries its section's keys to `problemsOf`.
 */
function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys") {
    const { shape = {} } = (issue.inst?._zod.def ?? {}) as { shape?: object };
    return Object.keys(shape).join(" ");
  }
  if (issue.code === "invalid_type") return `expected ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
  return undefined;
}

function problemsOf(issue: Issue, parent: PropertyKey[]): ConfigProblem[] {
  const path = [...parent, ...issue.path];
  switch (issue.code) {
    case "unrecognized_keys": {
      const known = issue.message.split(" ").filter(Boolean);
      return issue.keys.map((key) => unknownKey(path, key, known));
    }
    case "invalid_value":
      return [badChoice(path, issue.input, issue.values)];
    case "invalid_key":
      return issue.issues.flatMap((inner) => problemsOf(inner, path));
    case "invalid_union":
      return unionProblems(issue, path);
    case "invalid_type":
      return [wrongType(path, issue)];
    default:
      return [{ path, message: issue.message.replace(/^(Invalid input|Too big|Too small): /, "") }];
  }
}

function unknownKey(section: PropertyKey[], key: string, known: string[]): ConfigProblem {
  // In `{ api_key:sk-… }` YAML takes the value for a part of the key.
  const [name = key] = key.split(/[:=\s]/);
  const suggestion = name === key ? suggest(key, known) : `Write it as "${name}: VALUE", with the space.`;
  return { path: [...section, name], message: "unknown key", suggestion };
}

function badChoice(path: PropertyKey[], given: unknown, choices: readonly unknown[]): ConfigProblem {
  const message = given === undefined ? "is required" : "unknown value";
  return { path, message, suggestion: suggest(given, choices.map(String)) };
}

function wrongType(path: PropertyKey[], issue: z.core.$ZodIssueInvalidType): ConfigProblem {
  const { input, expected, message } = issue;
  if (input === undefined) return { path, message: "is required", suggestion: `Add it (${message}).` };
  if (expected === "array") return { path, message, suggestion: "Write it as [first, second]." };
  if (expected === "string" && typeof input !== "object") {
    return { path, message, suggestion: "Put the value in quotes." };
  }
  return { path, message };
}

function unionProblems(issue: z.core.$ZodIssueInvalidUnion, path: PropertyKey[]): ConfigProblem[] {
  if (issue.discriminator !== undefined && "options" in issue && issue.options) {
    const given = (issue.input as Record<string, unknown> | undefined)?.[issue.discriminator];
    return [badChoice(path, given, issue.options)];
  }
  if (issue.input === undefined) return [{ path, message: "is required", suggestion: "Add it." }];
  // Of the forms that a key allows, the one that the writer meant is of the same type as what they wrote.
  const [meant] = issue.errors
    .filter((issues) => !issues.some(({ code, path }) => code === "invalid_type" && path.length === 0))
    .toSorted((a, b) => a.length - b.length);
  if (meant && issue.message === "Invalid input") return meant.flatMap((inner) => problemsOf(inner, path));
  const forms = issue.errors.flatMap(([first]) => first?.message.replace(/^expected /, "") ?? []);
  const ownMessage = issue.message !== "Invalid input" || forms.length === 0;
  return [{ path, message: ownMessage ? issue.message : `expected ${forms.join(", or ")}` }];
}
