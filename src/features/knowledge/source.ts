import { documentOf, type ReferencedDocument } from "../../formats/responses/references.ts";
import type { JsonObject } from "../../support/json.ts";
import type { ToolContext } from "../tools/tool.ts";

/** A piece of a document that a search found. */
export interface Passage extends ReferencedDocument {
  text: string;
  /** Higher is better. Sources keep it between 0 and 1, so that their results can be merged. */
  score: number;
}

export interface Search {
  query: string;
  limit: number;
  context: ToolContext;
  signal: AbortSignal;
}

export interface Source {
  /** The best passages first. Rejects if the source is down. */
  search(search: Search): Promise<Passage[]>;
  close?(): Promise<void>;
}

/** Another service's hits. Scores that are missing go by rank, and ones past 1 are scaled down. */
export function passagesOf(hits: readonly JsonObject[], textOf: (hit: JsonObject) => string): Passage[] {
  const scores = hits.map(({ score }, rank) => (typeof score === "number" ? score : 1 / (rank + 1)));
  const scale = scores.reduce((highest, score) => Math.max(highest, score), 1);
  return hits.map((hit, rank) => ({
    ...documentOf(hit),
    text: textOf(hit),
    score: (scores[rank] ?? 0) / scale,
  }));
}

/** Passages as a model reads them. No text of theirs can close its own tag, or hold half a character. */
export function showPassages(passages: readonly Passage[]): string {
  return passages
    .map(({ doc_title: title, doc_url: url, text }) => {
      const attributes = Object.entries({ title, url }).map(([name, value]) =>
        value ? ` ${name}=${JSON.stringify(value.replace(/[<>]/g, " "))}` : "",
      );
      return `<passage${attributes.join("")}>\n${text.replace(/<(\/?passage)/gi, "&lt;$1")}\n</passage>`;
    })
    .join("\n")
    .toWellFormed();
}
