import { z } from "zod";
import type { AdminApi } from "./admin-api.ts";
import { DOLLARS } from "./decimal.ts";
import { isHostedTool, modelOfLineItem, NO_MODEL } from "./models.ts";
import {
  count,
  decimal,
  fields,
  nanoUsd,
  optionalCount,
  optionalText,
  type ReplyFormat,
  type Result,
} from "./reply.ts";
import { quoted, requireUsd } from "./report.ts";

/** The usage reports that count tokens. The others count images, seconds or characters, which bills do not. */
const TOKEN_REPORTS = ["completions", "embeddings"];
/** The end of the year 9999. A larger time is in milliseconds. */
const LAST_SECOND = 253_402_300_799;

const seconds = count.max(LAST_SECOND, "expected Unix seconds").transform((time) => time * 1000);
const bucket = z.object({ start_time: seconds, end_time: seconds, results: z.array(z.unknown()) });
const kind = z.object({ object: z.string() });

const costResult = z.object({
  amount: z.object({ value: decimal, currency: z.string() }),
  line_item: optionalText,
  model: optionalText,
  project_id: optionalText,
});

/** `input_tokens` includes cache reads and writes, as on a bill. */
const usageResult = z.object({
  model: optionalText,
  project_id: optionalText,
  input_tokens: count,
  input_cached_tokens: optionalCount,
  input_cache_write_tokens: optionalCount,
  output_tokens: optionalCount,
});

function readCost(entry: unknown): Result {
  const { amount, line_item, model, project_id } = fields(costResult, entry);
  requireUsd(amount.currency);
  // A tool's line may name the model that called it, and must still be counted with the tools.
  const isReadable = line_item !== undefined && (modelOfLineItem(line_item) || isHostedTool(line_item));
  const item = (isReadable ? line_item : (model ?? line_item)) ?? NO_MODEL;
  return { series: "cost", item, cost: nanoUsd(amount.value, DOLLARS), project: project_id };
}

function readUsage(entry: unknown, report: string): Result {
  const usage = fields(usageResult, entry);
  return {
    series: report === "completions" ? "usage" : `${report} usage`,
    item: usage.model ?? NO_MODEL,
    project: usage.project_id,
    tokens: {
      input_tokens: usage.input_tokens,
      cached_tokens: usage.input_cached_tokens,
      cache_write_tokens: usage.input_cache_write_tokens,
      output_tokens: usage.output_tokens,
    },
  };
}

export const OPENAI_REPLY: ReplyFormat = {
  groupBy: "group_by[]=line_item for costs, and group_by[]=model for usage",
  bucket(entry) {
    const { start_time, end_time, results } = fields(bucket, entry);
    return { from: start_time, to: end_time, results };
  },
  result(entry) {
    const { object } = fields(kind, entry);
    if (object === "organization.costs.result") return readCost(entry);
    const report = TOKEN_REPORTS.find((name) => object === `organization.usage.${name}.result`);
    if (report) return readUsage(entry, report);
    throw new Error(
      `${quoted(object)} cannot be compared. Give the costs, and the usage of completions and embeddings.`,
    );
  },
};

export const OPENAI_API: AdminApi = {
  keyVariable: "OPENAI_ADMIN_KEY",
  headers: (key) => ({ authorization: `Bearer ${key}` }),
  range: ({ from, to }) => ({ start_time: String(from / 1000), end_time: String(to / 1000) }),
  projectGroup: "project_id",
  routes: [
    { path: "/organization/costs", groupBy: ["line_item"] },
    ...TOKEN_REPORTS.map((report) => ({ path: `/organization/usage/${report}`, groupBy: ["model"] })),
  ],
};
