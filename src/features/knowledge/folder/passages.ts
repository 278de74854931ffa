import { posix } from "node:path";
import type { IndexedPassage } from "./index-store.ts";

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

// Text is cut into words here and not by the store, so that both stores find the same passages.

const MOST_QUERY_WORDS = 48;
const LONGEST_WORD = 64;
const WORD = /[\p{L}\p{N}\p{M}]+/gu;
/** Scripts that put no spaces between words. Each pair of neighbouring characters is taken for a word. */
const UNSPACED =
  /([\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ー]+)/u;

/** A question is mostly these, and a match on one says nothing. */
const FILLERS = new Set(
  `a about after again all also am an and any are as at be because been before being both but by can could
  did do does doing each for from had has have having he hello her here hi him his how i if in into is it its
  just many me more most much my no nor not of on once only or other our own please s same she should so some
  such t tell than thank thanks that the their them then there these they this those through to too until
  very was we were what when where which while who whom why will with would you your`.split(/\s+/),
);

function wordsOf(text: string): string[] {
  const plain = text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize("NFC")
    .toLowerCase();
  return (plain.match(WORD) ?? [])
    .flatMap((run) => run.split(UNSPACED).flatMap((part, index) => (index % 2 === 1 ? pairsOf(part) : part)))
    .filter((word) => word !== "" && word.length <= LONGEST_WORD && !FILLERS.has(word));
}

export function queryWords(query: string): string[] {
  return [...new Set(wordsOf(query))].slice(0, MOST_QUERY_WORDS);
}

function pairsOf(run: string): string[] {
  const characters = [...run];
  return characters.length === 1
    ? characters
    : characters.slice(1).map((second, index) => characters[index] + second);
}
