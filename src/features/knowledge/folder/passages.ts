import { posix } from "node:path";
import type { IndexedPassage } from "./sql-index.ts";
import { wordsOf } from "./words.ts";

const PASSAGE_LENGTH = 1600;
const LONGEST_HEADING = 200;
const FRONT_MATTER = /^---[ \t]*\n([\s\S]{0,8000}?)\n---[ \t]*(\n|$)/;
const HEADING = /^ {0,3}(#{1,6})[ \t]+(\S.*)$/;
const FENCE = /^\s*(`{3,}|~{3,})/;

interface Section {
  /** The headings that it stands under, the outermost first. */
  trail: string[];
  lines: string[];
}

/** Cuts a file at its headings, and a long section between paragraphs. `text` has `\n` for line ends. */
export function* passagesIn(path: string, text: string): Generator<IndexedPassage> {
  const isMarkdown = !/\.txt$/i.test(path);
  const [matter = "", fields = ""] = (isMarkdown && FRONT_MATTER.exec(text)) || [];
  const lines = text.slice(matter.length).split("\n");
  const sections = isMarkdown ? sectionsOf(lines) : [{ trail: [], lines }];
  const declared = /^title:(.+)$/m.exec(fields)?.[1]?.trim();
  const title =
    declared?.replace(/^(["'])(.*)\1$/, "$2").slice(0, LONGEST_HEADING) ||
    (sections.find(({ trail }) => trail.length > 0)?.trail[0] ?? posix.basename(path));

  for (const { trail, lines } of sections) {
    const label = [...new Set([title, ...trail])].join(" > ");
    const heading = wordsOf(label).join(" ");
    for (const piece of piecesOf(lines.map(withoutPadding).join("\n").trim())) {
      yield { path, title, text: `${label}\n\n${piece}`, heading, body: wordsOf(piece).join(" ") };
    }
  }
}

function sectionsOf(lines: readonly string[]): Section[] {
  const sections: Section[] = [{ trail: [], lines: [] }];
  let levels: string[] = [];
  let fence: string | undefined;
  for (const line of lines) {
    const mark = FENCE.exec(line)?.[1];
    if (mark && (!fence || mark.startsWith(fence))) fence = fence ? undefined : mark;
    const [, hashes, name] = (!fence && HEADING.exec(line.slice(0, LONGEST_HEADING))) || [];
    if (hashes && name) {
      levels = levels.slice(0, hashes.length - 1);
      levels[hashes.length - 1] = name.trim().replace(/\s#+$/, "");
      sections.push({ trail: levels.filter(Boolean), lines: [] });
    } else sections.at(-1)?.lines.push(line);
  }
  return sections;
}

/** A formatted table is mostly padding, which a model would be charged for. */
function withoutPadding(line: string): string {
  return line.startsWith("|") ? line.replace(/ {2,}/g, " ").replace(/-{4,}/g, "---") : line.trimEnd();
}

function piecesOf(text: string): string[] {
  const pieces: string[] = [];
  for (let start = 0; start < text.length; ) {
    const window = text.slice(start, start + PASSAGE_LENGTH);
    const breaks = ["\n\n", "\n", " "].map((gap) => window.lastIndexOf(gap));
    const whole = window.length - (/[\ud800-\udbff]$/.test(window) && window.length > 1 ? 1 : 0);
    const isLast = start + PASSAGE_LENGTH >= text.length;
    const end = isLast ? window.length : (breaks.find((at) => at > PASSAGE_LENGTH / 3) ?? whole);
    pieces.push(window.slice(0, end).trim());
    start += end;
  }
  return pieces.filter(Boolean);
}
