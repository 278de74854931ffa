import { z } from "zod";
import { isObject } from "../../support/json.ts";
import { ANTHROPIC_ANALYTICS_REPLY, ANTHROPIC_REPLY } from "./anthropic.ts";
import { NO_MODEL } from "./models.ts";
import { OPENAI_REPLY } from "./openai.ts";
import { dayOf, fields, groupOf, optionalText, type ReplyFormat } from "./reply.ts";
import { dayText, type ReportPage, reading, spanOf } from "./report.ts";

const envelope = z.object({ data: z.array(z.unknown()), has_more: z.boolean(), next_page: optionalText });

/** Reads one reply of OpenAI's or Anthropic's, whichever it is. */
export function readReply(reply: unknown, source: string): ReportPage {
  return reading(source, () => {
    if (isObject(reply) && reply.error) throw new Error("this is a provider's error, not its report.");
    if (!isObject(reply) || !("data" in reply)) {
      throw new Error("this is not a report of OpenAI's or Anthropic's: it has no `data`.");
    }
    const { data, has_more, next_page } = fields(envelope, reply);
    const format = formatOf(data[0]);
    const buckets = data.map((entry, index) => reading(`data[${index}]`, () => format.bucket(entry)));
    const results = buckets.flatMap((bucket, index) =>
      reading(`data[${index}]`, () =>
        bucket.results.map((entry) => ({
          ...format.result(entry),
          day: dayOf(bucket),
          key: `${bucket.from} ${groupOf(entry)}`,
        })),
      ),
    );
    if (results.length > 0 && results.every(({ item }) => item === NO_MODEL)) {
      throw new Error(`the report names no model. Ask for it with ${format.groupBy}.`);
    }
    return {
      source,
      format: "reply",
      series: [...new Set(results.map(({ series }) => series))],
      span: spanOf(buckets),
      lines: results,
      hasMore: has_more,
      nextPage: next_page,
      chronological: format !== ANTHROPIC_ANALYTICS_REPLY,
      resultKeys: results.map(({ key }) => key),
    };
  });
}

function formatOf(entry: unknown): ReplyFormat {
  if (!isObject(entry) || "start_time" in entry) return OPENAI_REPLY;
  return "group" in entry ? ANTHROPIC_ANALYTICS_REPLY : ANTHROPIC_REPLY;
}

/** Throws if saved pages, in any order, leave out a part of their report or hold a part twice. */
export function requireWhole(pages: readonly ReportPage[]): void {
  const sources = new Map<string, ReportPage>();
  for (const page of pages) {
    for (const key of page.resultKeys) {
      const earlier = sources.get(key) ?? page;
      if (earlier !== page) throw countedTwice(earlier, page);
      sources.set(key, page);
    }
    const overlapping = pages.find((other) => other !== page && overlap(page, other));
    if (overlapping) throw countedTwice(page, overlapping);
    if (page.hasMore && !pages.some((other) => other !== page && continues(page, other))) {
      throw new Error(
        `${page.source}: the report is cut: \`has_more\` is true, and the next page is not among the files. Ask again with page= its \`next_page\`, and give every page.`,
      );
    }
  }
}

function shareSeries(a: ReportPage, b: ReportPage): boolean {
  return a.series.some((series) => b.series.includes(series));
}

/** A day's results may go on in the next page, so only two last pages must not share any time. */
function overlap(a: ReportPage, b: ReportPage): boolean {
  if (a.hasMore || b.hasMore || !a.span || !b.span) return false;
  return shareSeries(a, b) && a.span.from < b.span.to && b.span.from < a.span.to;
}

function continues(page: ReportPage, next: ReportPage): boolean {
  // A page of days with no use does not say which report it is from.
  if (page.series.length > 0 && next.series.length > 0 && !shareSeries(page, next)) return false;
  if (!page.chronological || !page.span || !next.span) return !next.hasMore;
  const { from, to } = page.span;
  if (next.span.from === to) return true;
  const goesOn = next.span.to > to || (next.span.to === to && !next.hasMore);
  return shareSeries(page, next) && next.span.from >= from && next.span.from < to && goesOn;
}

function countedTwice(a: ReportPage, b: ReportPage): Error {
  const day = dayText(Math.max(a.span?.from ?? 0, b.span?.from ?? 0));
  return new Error(
    `${a.source} and ${b.source} both cover ${day}, which would be counted twice. Leave one out.`,
  );
}
