import { isObject } from "../support/json.ts";
import { ConfigError, type ConfigProblem } from "./error.ts";

export type Environment = Record<string, string | undefined>;

/** An escaped `$${`, a whole reference, or the start of a broken one. */
const REFERENCE = /\$\$\{|\$\{([A-Za-z_]\w*)(?::-((?:(?!\$\{)[^}])*))?\}|\$\{/g;

/**
 * Replaces `${NAME}` and `${NAME:-default}` in every value. It runs after parsing, so what a variable holds
 * is only ever text: it cannot add a key or another reference.
 */
export function expandReferences(config: unknown, env: Environment): unknown {
  const problems: ConfigProblem[] = [];

  const expandText = (text: string, path: PropertyKey[]): string =>
    text.replace(REFERENCE, (match, name?: string, fallback?: string) => {
      if (match === "$${") return "${";
      const value = name !== undefined && Object.hasOwn(env, name) ? env[name] : undefined;
      if (fallback !== undefined) return value || fallback;
      if (value === undefined) problems.push(name === undefined ? malformed(path) : unset(path, name));
      return value ?? "";
    });

  const expand = (value: unknown, path: PropertyKey[]): unknown => {
    if (typeof value === "string") return expandText(value, path);
    if (Array.isArray(value)) return value.map((item, index) => expand(item, [...path, index]));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, expand(item, [...path, key])]),
    );
  };

  const expanded = expand(config, []);
  if (problems.length > 0) throw new ConfigError(problems);
  return expanded;
}

function unset(path: PropertyKey[], name: string): ConfigProblem {
  const suggestion = `Set it, or give a default: \${${name}:-default}.`;
  return { path, message: `the environment variable ${name} is not set`, suggestion };
}

function malformed(path: PropertyKey[]): ConfigProblem {
  const suggestion = "Write ${NAME} or ${NAME:-default}, or $${ for the characters themselves.";
  return { path, message: "this is not a reference that can be read", suggestion };
}
