import {
  type ErrorCode,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type ScalarTag,
  visit,
} from "yaml";
import { ConfigError } from "./error.ts";
import { readText } from "./text.ts";

export interface ConfigDocument {
  /** As written: environment references are not expanded, and an empty file is `{}`. */
  value: unknown;
  /** `FILE:LINE` of the key, or of the nearest section around it that the file has. */
  locate(path: readonly PropertyKey[]): string;
}

type Fault = [message: string, suggestion: string];

const QUOTE = "Put the value in quotes.";
const LAYOUT: Fault = [
  "this line does not fit the ones around it",
  'Check the indentation, and put a value that contains ": " in quotes.',
];
const UNREADABLE: Fault = [
  "this is not valid YAML or JSON",
  'Look here and just above for a missing quote, bracket, comma or ": ".',
];
/** The parser's own messages can quote the file, which holds secrets. */
const FAULTS: Partial<Record<ErrorCode, Fault>> = {
  TAB_AS_INDENT: ["this line is indented with a tab", "Indent with spaces."],
  DUPLICATE_KEY: ["this key is set twice", "Remove one, or merge the two."],
  MULTIPLE_DOCS: ["a second document starts here", "Remove the --- line."],
  BAD_DQ_ESCAPE: ["a backslash in double quotes starts an escape", "Use single quotes, or write \\\\."],
  BAD_SCALAR_START: ["a value cannot start with this character", QUOTE],
  BAD_ALIAS: ["a value that starts with * refers to an anchor, and there is none of this name", QUOTE],
  TAG_RESOLVE_FAILED: ["a value that starts with ! is a YAML tag, and this one is unknown", QUOTE],
  BLOCK_AS_IMPLICIT_KEY: LAYOUT,
  MULTILINE_IMPLICIT_KEY: LAYOUT,
};
const BARE_REFERENCE = /[{[,]\s*(?:[\w-]+:\s+)?[^\s"',]*\$\{/;
/** Pasted from elsewhere, these look right and mean something else. */
const LOOKALIKES: [RegExp, Fault][] = [
  [/^```/, ["this line is a Markdown fence", "Remove it."]],
  [/^\s*\/[/*]/, ["this is not how a comment starts", "Start it with #, which works in JSON too."]],
  [/^[ -]*\u00A0|^[ -]*[\w./-]+:\u00A0/, ["this line has a non-breaking space", "Use ordinary spaces."]],
  [/^[ -]*(?:[\w./-]+: +)?[“‘][^“‘]*[”’]\s*$/, ["this value is in curly quotes", "Use straight quotes."]],
];

/** Reads a YAML or JSON file, and remembers where each key is. */
export function readDocument(file: string, customTags: ScalarTag[] = []): ConfigDocument {
  const text = readText(file);
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, merge: true, prettyErrors: false, customTags });
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const textAt = (offset: number): string => text.split("\n")[lineAt(offset) - 1] ?? "";
  const refuse = (offset: number, [message, suggestion]: Fault): never => {
    throw new ConfigError([{ location: `${file}:${lineAt(offset)}`, path: [], message, suggestion }]);
  };

  // Later errors are mostly echoes of the first.
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const [offset] = error.pos;
    if (BARE_REFERENCE.test(textAt(offset)))
      refuse(offset, ["${NAME} needs quotes inside { } or [ ]", QUOTE]);
    refuse(offset, lookalikeIn(textAt(offset)) ?? FAULTS[error.code] ?? UNREADABLE);
  }
  visit(document, (_key, node, ancestors) => {
    const offset = (isNode(node) && node.range?.[0]) || 0;
    if (isAlias(node)) {
      const target = node.resolve(document);
      if (!target) refuse(offset, FAULTS.BAD_ALIAS ?? UNREADABLE);
      else if (ancestors.includes(target))
        refuse(offset, ["this alias is inside its own anchor", "Remove it."]);
    } else if (isScalar(node) && node.type === "PLAIN" && /[\u00A0“‘]/.test(`${node.source}`)) {
      const fault = lookalikeIn(textAt(offset));
      if (fault) refuse(offset, fault);
    }
  });

  const locate = (path: readonly PropertyKey[]): string => {
    let node: unknown = document.contents;
    let offset: number | undefined;
    for (const key of path) {
      const entry = entryOf(isAlias(node) ? node.resolve(document) : node, key);
      if (!entry) break;
      [offset, node] = entry;
    }
    return offset === undefined ? file : `${file}:${lineAt(offset)}`;
  };
  try {
    return { value: document.toJS() ?? {}, locate };
  } catch {
    return refuse(0, [
      "its aliases expand too far, or << merges something that is not a section",
      "Simplify them.",
    ]);
  }
}

function lookalikeIn(line: string): Fault | undefined {
  return LOOKALIKES.find(([pattern]) => pattern.test(line))?.[1];
}

function entryOf(parent: unknown, key: PropertyKey): [offset: number | undefined, node: unknown] | undefined {
  if (isSeq(parent)) {
    const item = parent.items[Number(key)];
    return isNode(item) ? [item.range?.[0], item] : undefined;
  }
  if (!isMap(parent)) return undefined;
  const pair = parent.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key));
  return pair && isScalar(pair.key) ? [pair.key.range?.[0], pair.value] : undefined;
}
