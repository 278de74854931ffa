import { z } from "zod";
import { isObject } from "../../support/json.ts";
import type { AdminApi } from "./admin-api.ts";
import { CENTS } from "./decimal.ts";
import { isHostedTool, NO_MODEL } from "./models.ts";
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
import { requireUsd } from "./report.ts";

/** The Admin API gives the default workspace no id. */
const DEFAULT_WORKSPACE = "default";

/** A reply that was saved through the Python SDK has a space for the `T`. */
const time = z
  .string()
  .transform((text) => text.replace(" ", "T").replace(/([+-]\d\d)(\d\d)$/, "$1:$2"))
  .pipe(
    z.iso.datetime({ offset: true, error: "expected a time with its zone, such as 2026-12-01T00:00:00Z" }),
  )
  .transform(Date.parse);
const period = z.object({ starting_at: time, ending_at: time });
const bucket = period.extend({ results: z.array(z.unknown()) });
const anyFields = z.record(z.string(), z.unknown());
const analyticsRow = period.extend({
  group: anyFields,
  cost: anyFields.optional(),
  usage: anyFields.optional(),
});

const costResult = z.object({
  amount: decimal,
  currency: z.string(),
  model: optionalText,
  cost_type: optionalText,
  description: optionalText,
  workspace_id: optionalText,
});

/** Unlike a bill's, these counts do not overlap: cache reads and writes stand beside the uncached input. */
const usageResult = z.object({
  model: optionalText,
  service_tier: optionalText,
  workspace_id: optionalText,
  uncached_input_tokens: count,
  cache_read_input_tokens: optionalCount,
  cache_creation: z.record(z.string(), optionalCount).nullish(),
  output_tokens: count,
});

function readCost(entry: unknown): Result {
  const { amount, currency, model, cost_type, description, workspace_id } = fields(costResult, entry);
  requireUsd(currency);
  const item = cost_type && isHostedTool(cost_type) ? cost_type : (model ?? description ?? NO_MODEL);
  return { series: "cost", item, cost: nanoUsd(amount, CENTS), project: workspace_id ?? DEFAULT_WORKSPACE };
}

function readUsage(entry: unknown): Result {
  const usage = fields(usageResult, entry);
  const written = Object.values(usage.cache_creation ?? {}).reduce((sum, tokens) => sum + tokens, 0);
  return {
    series: "usage",
    item: usage.model ?? NO_MODEL,
    project: usage.workspace_id ?? DEFAULT_WORKSPACE,
    costOmitted: usage.service_tier === "priority",
    tokens: {
      input_tokens: usage.uncached_input_tokens + usage.cache_read_input_tokens + written,
      cached_tokens: usage.cache_read_input_tokens,
      cache_write_tokens: written,
      output_tokens: usage.output_tokens,
    },
  };
}

/** The Admin API's `cost_report` and `usage_report/messages`. */
export const ANTHROPIC_REPLY: ReplyFormat = {
  groupBy: "group_by[]=description for costs, and group_by[]=model for usage",
  bucket(entry) {
    const { starting_at, ending_at, results } = fields(bucket, entry);
    return { from: starting_at, to: ending_at, results };
  },
  result: (entry) => (isObject(entry) && "output_tokens" in entry ? readUsage(entry) : readCost(entry)),
};

/** The Analytics API's `cost` and `usage`, which have the same fields in a row for each period and group. */
export const ANTHROPIC_ANALYTICS_REPLY: ReplyFormat = {
  groupBy: "group_by[]=model",
  bucket(entry) {
    const { starting_at, ending_at, group, cost, usage } = fields(analyticsRow, entry);
    return { from: starting_at, to: ending_at, results: [{ ...group, ...(cost ?? usage) }] };
  },
  result: ANTHROPIC_REPLY.result,
};

/** The Admin API, since the Analytics API is in beta and closed to some organisations. */
export const ANTHROPIC_API: AdminApi = {
  keyVariable: "ANTHROPIC_ADMIN_KEY",
  headers: (key) => ({ "x-api-key": key, "anthropic-version": "2023-06-01" }),
  range: ({ from, to }) => ({
    starting_at: new Date(from).toISOString(),
    ending_at: new Date(to).toISOString(),
  }),
  projectGroup: "workspace_id",
  routes: [
    { path: "/organizations/cost_report", groupBy: ["description"] },
    { path: "/organizations/usage_report/messages", groupBy: ["model", "service_tier"] },
  ],
};
