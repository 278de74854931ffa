import { statSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Environment, expandReferences } from "./environment.ts";
import { ConfigError, locating } from "./error.ts";
import { readText } from "./text.ts";

const NAME = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const LINE_END = /[^\S\n]*(?:#.*)?(?:\n|$)/y;
const OPENING_QUOTE = /[^\S\n]*["'“‘]/y;
const SINGLE_QUOTED = /[^\S\n]*'([^']*)'/y;
const DOUBLE_QUOTED = /[^\S\n]*"((?:[^"\\]|\\.)*)"/sy;
const UNQUOTED = /([^\n]*)/y;
const ESCAPES: Record<string, string> = { n: "\n", "\n": "" };

/** `env` over the `.env` beside the config file, over the one in the current folder. */
export function withDotenv(given: Environment, configFile: string | undefined): Environment {
  const env = withoutGatewayKey(given);
  const files = new Set([".env", join(dirname(configFile ?? "."), ".env")]);
  // A folder of this name is a Python environment.
  const present = [...files].filter(
    (file) => statSync(file, { throwIfNoEntry: false })?.isDirectory() === false,
  );
  return { ...present.reduce<Environment>((earlier, file) => readDotenv(file, earlier, env), {}), ...env };
}

/** `turnwire connect openai` puts a key of the gateway's in `OPENAI_API_KEY`. OpenAI must not be sent it. */
function withoutGatewayKey(env: Environment): Environment {
  const { OPENAI_API_KEY: key, ...others } = env;
  return env.OPENAI_BASE_URL && key === (env.TURNWIRE_API_KEY || "unused") ? others : env;
}

/** The usual parsers, Node's among them, skip a line that they cannot read. This one names it. */
function readDotenv(file: string, earlier: Environment, env: Environment): Environment {
  const text = readText(file);
  const variables = { ...earlier };
  let offset = 0;

  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    if (match) offset = pattern.lastIndex;
    return match;
  };
  const refuse = (message: string, suggestion: string): never => {
    throw new ConfigError([], message, suggestion);
  };
  const expand = (value: string): string => String(expandReferences(value, { ...variables, ...env }));

  function takeValue(): string {
    const single = take(SINGLE_QUOTED)?.[1];
    if (single !== undefined) return single;
    const double = take(DOUBLE_QUOTED)?.[1];
    if (double !== undefined) return expand(unescaped(double));
    if (take(OPENING_QUOTE)) refuse("this quote is curly or is not closed", "Use a pair of straight quotes.");
    return expand((take(UNQUOTED)?.[1] ?? "").replace(/\s#.*/, "").trim());
  }

  function takeVariable(): void {
    const name = take(NAME)?.[1] ?? refuse("expected NAME=value", "Start a comment with #.");
    variables[name] = takeValue();
    if (!take(LINE_END)) refuse("text follows the closing quote", "Check that the value's quotes pair up.");
  }

  while (offset < text.length) {
    const start = offset;
    if (!take(LINE_END)) locating(() => `${file}:${text.slice(0, start).split("\n").length}`, takeVariable);
  }
  return variables;
}

function unescaped(text: string): string {
  return text.replace(/\\(\$\{|[n\n"$\\])/g, (_, escaped: string) =>
    escaped === "${" ? "$${" : (ESCAPES[escaped] ?? escaped),
  );
}
