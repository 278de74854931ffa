import { pathText } from "../support/validate.ts";

export interface ConfigProblem {
  /** The key at fault, such as `["providers", "openai", "api_key"]`. Empty for the config as a whole. */
  path: readonly PropertyKey[];
  /** What is wrong with it, as a clause. It must not quote a value that could be a secret. */
  message: string;
  /** What to do about it, as a sentence. */
  suggestion?: string;
  /** Where the key was set, such as `turnwire.yaml:12` or `--port`. */
  location?: string;
}

/** A config that the gateway cannot start with. The message has one line for each problem. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
  readonly problems: readonly ConfigProblem[];

  constructor(problems: readonly ConfigProblem[]);
  constructor(path: ConfigProblem["path"], message: string, suggestion?: string);
  constructor(
    first: readonly ConfigProblem[] | ConfigProblem["path"],
    message?: string,
    suggestion?: string,
  ) {
    const problems =
      message === undefined
        ? (first as readonly ConfigProblem[])
        : [{ path: first as ConfigProblem["path"], message, suggestion }];
    super(problems.map(problemText).join("\n"));
    this.problems = problems;
  }
}

function problemText({ location, path, message, suggestion }: ConfigProblem): string {
  const fault = [location, pathText(path), message.replace(/\.$/, "")].filter(Boolean).join(": ");
  return suggestion ? `${fault}. ${suggestion}` : `${fault}.`;
}

/** Where a key was set, such as `turnwire.yaml:12`. */
export type Locator = (path: ConfigProblem["path"]) => string | undefined;

/** Adds to a `ConfigError` where each of its keys was set. Any other error is returned as it is. */
export function located(error: unknown, locate: Locator): unknown {
  if (!(error instanceof ConfigError)) return error;
  return new ConfigError(error.problems.map((problem) => ({ location: locate(problem.path), ...problem })));
}

export function locating<Result>(locate: Locator, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw located(error, locate);
  }
}
