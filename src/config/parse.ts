import type { z } from "zod";
import { isObject } from "../support/json.ts";
import { ConfigError, type ConfigProblem } from "./error.ts";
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
export function parseWith<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input ?? {}, { reportInput: true, error: wording });
  if (result.success) return result.data;

  const empty = result.error.issues.flatMap(emptySection);
  if (empty.length > 0)
    return parseWith(
      schema,
      empty.reduce((all, [path, value]) => withValue(all, path, value), input),
    );
  throw new ConfigError(result.error.issues.flatMap((issue) => problemsOf(issue, [])));
}

/** In YAML a section or list whose lines are all commented out is null. It stands for an empty one. */
function emptySection(issue: Issue): [path: PropertyKey[], value: object][] {
  if (issue.code !== "invalid_type" || issue.input !== null) return [];
  if (issue.expected === "array") return [[issue.path, []]];
  return issue.expected === "object" || issue.expected === "record" ? [[issue.path, {}]] : [];
}

function withValue(parent: unknown, [key, ...rest]: PropertyKey[], value: object): unknown {
  if (key === undefined) return value;
  const copy = Array.isArray(parent) ? [...parent] : { ...(parent as object) };
  return Object.assign(copy, { [key]: withValue(Reflect.get(copy, key), rest, value) });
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
  if (issue.input === null)
    return [{ path, message: "has no value", suggestion: "Give it one, or remove it." }];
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
  const suggestion = name === key ? keyAdvice(key, known) : `Write it as "${name}: VALUE", with the space.`;
  return { path: [...section, name], message: "unknown key", suggestion };
}

/** For `api_key_file`, "Did you mean api_key?" would have the path sent as the key. */
function keyAdvice(key: string, known: string[]): string | undefined {
  const [, stem = "", source] = /^(.+)_(file|env)$/.exec(key) ?? [];
  if (!known.includes(stem)) return suggest(key, known);
  return `Write ${stem}: "${source === "file" ? "${file:PATH}" : "${NAME}"}".`;
}

function badChoice(path: PropertyKey[], given: unknown, choices: readonly unknown[]): ConfigProblem {
  const message = given === undefined ? "is required" : "unknown value";
  return { path, message, suggestion: suggest(given, choices.map(String)) };
}

function wrongType(path: PropertyKey[], issue: z.core.$ZodIssueInvalidType): ConfigProblem {
  const { input, expected, message } = issue;
  if (input === undefined) return { path, message: "is required", suggestion: `Add it (${message}).` };
  if (expected === "array") return { path, message, suggestion: "Write it as [first, second]." };
  if (expected === "string" && isObject(input) && "file" in input) {
    return { path, message, suggestion: 'To read a file, write "${file:PATH}".' };
  }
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
  const hasOwnMessage = issue.message !== "Invalid input";
  if (meant && (!hasOwnMessage || typeof issue.input === "object")) {
    return meant.flatMap((inner) => problemsOf(inner, path));
  }
  const forms = issue.errors.flatMap(([first]) => first?.message.replace(/^expected /, "") ?? []);
  return [{ path, message: hasOwnMessage ? issue.message : `expected ${forms.join(", or ")}` }];
}
