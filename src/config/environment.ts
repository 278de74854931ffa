import { isObject } from "../support/json.ts";
import { ConfigError, type ConfigProblem } from "./error.ts";
import { readText } from "./text.ts";

export type Environment = Record<string, string | undefined>;

/** A whole reference. Its groups are a variable's name, its default, and a file's path. */
export const REFERENCE = /\$\{(?:([A-Za-z_]\w*)(?::-((?:(?!\$\{)[^}])*))?|file:((?:(?!\$\{)[^}])+))\}/g;
/** An escaped `$${`, a whole reference, or the start of a broken one. */
const CANDIDATE = new RegExp(String.raw`\$\$\{|${REFERENCE.source}|\$\{`, "g");

/**
 * Replaces `${NAME}`, `${NAME:-default}` and `${file:PATH}` in every value. It runs after parsing, so what a
 * variable or a file holds is only ever text: it cannot add a key or another reference.
 */
export function expandReferences(config: unknown, env: Environment): unknown {
  const problems: ConfigProblem[] = [];

  const expandText = (text: string, path: PropertyKey[]): string =>
    text.replace(CANDIDATE, (match, name?: string, fallback?: string, file?: string) => {
      if (match === "$${") return "${";
      try {
        return file === undefined ? variable(env, name, fallback) : readSecretFile(file.trim());
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        for (const { location, message, suggestion } of error.problems) {
          problems.push({ path, message: location ? `${location}: ${message}` : message, suggestion });
        }
        return "";
      }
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

/** As in Docker's official images, `NAME_FILE` stands in for `NAME`. */
function variable(env: Environment, name: string | undefined, fallback: string | undefined): string {
  if (name === undefined) {
    const forms = "Write ${NAME}, ${NAME:-default} or ${file:PATH}, or $${ for the characters themselves.";
    throw new ConfigError([], "this is not a reference that can be read", forms);
  }
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  const file = env[`${name}_FILE`];
  const found = value || (file ? readSecretFile(file) : (fallback ?? value));
  if (found !== undefined) return found;
  const suggestion = `Set it, add it to .env, or give a default: \${${name}:-default}.`;
  throw new ConfigError([], `the environment variable ${name} is not set`, suggestion);
}

function readSecretFile(file: string): string {
  const secret = readText(file).trim();
  // A secret that is being rotated must not be taken for none.
  if (!secret) throw new ConfigError([{ location: file, path: [], message: "the file is empty" }]);
  return secret;
}
