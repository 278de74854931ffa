import { readDocument } from "../../config/document.ts";
import { withDotenv } from "../../config/dotenv.ts";
import { type Environment, REFERENCE } from "../../config/environment.ts";
import { ConfigError, type ConfigProblem, located } from "../../config/error.ts";
import { defaultFile } from "../../gateway/config/load.ts";
import { parseConfig } from "../../gateway/config/schema.ts";
import { printable } from "../../support/terminal.ts";
import { importConfig } from "../import/index.ts";
import { writeNewConfig } from "../new-file.ts";

export function importFiles(
  files: string[],
  { output = defaultFile() ?? "turnwire.yaml" }: { output?: string },
): void {
  const env = withDotenv(process.env, output);
  const { yaml, leftBehind, notes } = importConfig(files, env);
  writeNewConfig(output, yaml);
  const faults = faultsOf(output);
  const lists = {
    "Not carried": linesOf(leftBehind),
    Notes: notes,
    "Variables to set, in the environment or .env": unsetIn(yaml, env),
    "To correct before a start": linesOf(faults),
  };
  console.log(`Wrote ${output}.`);
  for (const [title, lines] of Object.entries(lists)) {
    if (lines.length > 0)
      console.log(printable(`\n${title}:\n${lines.map((line) => `  ${line}`).join("\n")}`));
  }
  if (faults.length > 0) process.exitCode = 1;
}

function linesOf(problems: readonly ConfigProblem[]): string[] {
  return problems.map((problem) => new ConfigError([problem]).message);
}

function unsetIn(yaml: string, env: Environment): string[] {
  const needed = [...yaml.replaceAll("$${", "").matchAll(REFERENCE)].flatMap(([, name, fallback]) =>
    name && fallback === undefined && env[name] === undefined && !env[`${name}_FILE`] ? name : [],
  );
  return [...new Set(needed)];
}

/** The variables are often set only where the gateway runs, so a value that refers to one gets the benefit of the doubt. */
function faultsOf(file: string): readonly ConfigProblem[] {
  const { value, locate } = readDocument(file);
  try {
    parseConfig(value);
    return [];
  } catch (error) {
    const refusal = located(error, locate);
    if (!(refusal instanceof ConfigError)) throw refusal;
    return refusal.problems.filter(({ path }) => {
      const written = path.reduce<unknown>((parent, key) => Reflect.get(Object(parent), key), value);
      return typeof written !== "string" || !written.includes("${");
    });
  }
}
