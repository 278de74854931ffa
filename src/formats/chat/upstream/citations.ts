import { asCount, asObject, asObjects, asString, type JsonObject } from "../../../support/json.ts";
import type { Answer } from "../../bridge/answer.ts";

/** A choice's `annotations`, as OpenAI and OpenRouter give them. */
export function citeAnnotations(answer: Answer, annotations: unknown): void {
  for (const annotation of asObjects(annotations)) {
    const { url, title, start_index, end_index } = asObject(annotation.url_citation) ?? {};
    if (typeof url !== "string") continue;
    const [start, end] = [asCount(start_index) ?? 0, asCount(end_index) ?? 0];
    answer.citation({ url, title: asString(title), start, end });
  }
}

/** Perplexity lists its sources beside the choices, and its text points at them with `[1]`, `[2]`. */
export function citeSources(answer: Answer, chunk: JsonObject): void {
  const text = answer.openText;
  if (!text) return;
  const results = asObjects(chunk.search_results);
  const urls: unknown[] = Array.isArray(chunk.citations) ? chunk.citations : results.map(({ url }) => url);
  const cite = (url: unknown, start: number, end: number): void => {
    const title = asString(results.find((result) => result.url === url)?.title);
    if (typeof url === "string") answer.citation({ url, title, start, end });
  };
  const unmarked = new Set(urls);
  for (const { 0: marker, 1: number, index } of text.matchAll(/\[(\d{1,3})\]/g)) {
    const url = urls[Number(number) - 1];
    unmarked.delete(url);
    cite(url, index, index + marker.length);
  }
  for (const url of unmarked) cite(url, text.length, text.length);
}
