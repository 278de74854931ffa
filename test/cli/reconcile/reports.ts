// Replies in the shapes that the providers' SDK types and API references give.

const DAY = 86_400;
const seconds = (day) => Date.parse(day) / 1000;
const period = (day) => ({
  starting_at: `${day}T00:00:00Z`,
  ending_at: new Date((seconds(day) + DAY) * 1000).toISOString().replace(".000", ""),
});

export const page = (data, next_page = null) => ({ data, has_more: next_page !== null, next_page });

export const openaiDay = (day, ...results) => ({
  object: "bucket",
  start_time: seconds(day),
  end_time: seconds(day) + DAY,
  results,
});
export const openaiCost = (line_item, value, more = {}) => ({
  object: "organization.costs.result",
  amount: { value, currency: "usd" },
  line_item,
  project_id: null,
  ...more,
});
export const openaiUsage = (model, counts) => ({
  object: "organization.usage.completions.result",
  model,
  num_model_requests: 1,
  output_tokens: 0,
  ...counts,
});

export const anthropicDay = (day, ...results) => ({ ...period(day), results });
export const anthropicCost = (model, amount, more = {}) => ({
  amount,
  currency: "USD",
  model,
  cost_type: "tokens",
  description: "Usage",
  workspace_id: null,
  ...more,
});
export const analyticsRow = (day, group, figures) => ({ ...period(day), group, ...figures });

export const CLAUDE_COUNTS = {
  uncached_input_tokens: 200_000,
  cache_read_input_tokens: 600_000,
  cache_creation: { ephemeral_5m_input_tokens: 150_000, ephemeral_1h_input_tokens: 50_000 },
  output_tokens: 100_000,
  server_tool_use: { web_search_requests: 0 },
};

/** What each provider would say of the turns in `books.ts`, by route. */
export const REPORTS = {
  "/v1/organization/costs": [
    openaiDay(
      "2026-03-01",
      openaiCost("gpt-5-2025-08-07, input", 0.55),
      openaiCost("gpt-5-2025-08-07, cached input", "0.05000000000000000000"),
      openaiCost("gpt-5-2025-08-07, output", 1),
      openaiCost("gpt-5-mini-2025-08-07, input", 0.02),
      openaiCost("gpt-5-mini-2025-08-07, output", "0E-6176"),
    ),
    openaiDay(
      "2026-03-02",
      openaiCost("gpt-5-2025-08-07, input", 0.1),
      openaiCost("web search tool calls", 0.02, { model: "gpt-5" }),
      openaiCost("gpt-5.1-2025-11-13, input", 0.3),
    ),
  ],
  "/v1/organization/usage/completions": [
    openaiDay(
      "2026-03-01",
      openaiUsage("gpt-5-2025-08-07", {
        input_tokens: 1_050_000,
        input_cached_tokens: 500_000,
        output_tokens: 100_000,
      }),
      openaiUsage("gpt-5-mini-2025-08-07", { input_tokens: 100_000 }),
    ),
    openaiDay(
      "2026-03-02",
      openaiUsage("gpt-5-2025-08-07", { input_tokens: 100_000 }),
      openaiUsage("gpt-5.1-2025-11-13", { input_tokens: 300_000 }),
    ),
  ],
  "/v1/organization/usage/embeddings": [openaiDay("2026-03-01"), openaiDay("2026-03-02")],
  "/v1/organizations/cost_report": [
    anthropicDay(
      "2026-03-01",
      anthropicCost("claude-sonnet-4-5-20250929", "153.000", { token_type: "uncached_input_tokens" }),
      anthropicCost("claude-sonnet-4-5-20250929", "150", { token_type: "output_tokens" }),
    ),
    anthropicDay("2026-03-02"),
  ],
  "/v1/organizations/usage_report/messages": [
    anthropicDay("2026-03-01", {
      model: "claude-sonnet-4-5-20250929",
      service_tier: "standard",
      ...CLAUDE_COUNTS,
    }),
    anthropicDay("2026-03-02"),
  ],
};
