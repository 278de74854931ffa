// Every usage field that a provider is known to report, by format. `priced` gives a sample in which each priced
// field has a value, and `free` says why each of the others costs nothing, with the source.
import { readBedrockReport } from "../../../../src/formats/bedrock/report.ts";
import { noteChatReport } from "../../../../src/formats/chat/report.ts";
import { noteGeminiReport } from "../../../../src/formats/gemini/report.ts";
import { MessagesUsage } from "../../../../src/formats/messages/report.ts";
import { readImages, readTokens } from "../../../../src/formats/relays/usage.ts";
import { readReport } from "../../../../src/formats/responses/usage.ts";

const noted = (note) => (reply) => {
  const report = {};
  note(report, reply);
  return report;
};
const each = (reason, ...paths) => Object.fromEntries(paths.map((path) => [path, reason]));

const SUM = "The sum of the counts that are priced (OpenAI's SDK types).";
const TEXT =
  "What is left of its total after audio and images, which is priced as text (OpenAI's SDK types).";
const SVG = { model: "m", input_tokens: 900, output_tokens: 900, reasoning_tokens: 90 };
const CLAUDE_COUNTS = {
  input_tokens: 9000,
  output_tokens: 9000,
  cache_read_input_tokens: 900,
  cache_creation_input_tokens: 900,
  cache_creation: { ephemeral_5m_input_tokens: 90, ephemeral_1h_input_tokens: 90 },
};
const audio = (tokenCount) => [{ modality: "AUDIO", tokenCount }];

export const FORMATS = {
  chat: {
    recordings: ["chat", "completions"],
    openai: ["ChatCompletion", "ChatCompletionChunk", "Completion"],
    read: noted(noteChatReport),
    priced: [
      {
        usage: {
          prompt_tokens: 9000,
          completion_tokens: 9000,
          prompt_tokens_details: {
            cached_tokens: 90,
            cache_write_tokens: 90,
            audio_tokens: 90,
            image_tokens: 90,
          },
          completion_tokens_details: { reasoning_tokens: 90, audio_tokens: 90 },
        },
      },
      { usage: { prompt_tokens: 9000, prompt_cache_hit_tokens: 90 } },
    ],
    free: {
      "usage.total_tokens": SUM,
      ...each(TEXT, "usage.prompt_tokens_details.text_tokens", "usage.completion_tokens_details.text_tokens"),
      ...each(
        "Counted within `completion_tokens`, and billed with them (OpenAI's SDK types).",
        "usage.completion_tokens_details.accepted_prediction_tokens",
        "usage.completion_tokens_details.rejected_prediction_tokens",
      ),
      "usage.prompt_cache_miss_tokens": "The prompt less its cache hits (the sums in DeepSeek's recording).",
      ...each(
        "Seconds, not a count (Groq's recording).",
        ...["queue", "prompt", "completion", "total"].map((stage) => `usage.${stage}_time`),
      ),
    },
  },

  responses: {
    recordings: ["responses"],
    openai: ["Response", "CompactedResponse", "BetaResponse"],
    read: readReport,
    priced: [
      {
        usage: {
          input_tokens: 9000,
          output_tokens: 9000,
          input_tokens_details: {
            cached_tokens: 90,
            cache_write_tokens: 900,
            cache_write_tokens_details: { ttl_30m_tokens: 90, ttl_12h_tokens: 90 },
          },
          output_tokens_details: { reasoning_tokens: 90 },
          num_sources_used: 1,
        },
        output: [{ type: "image_generation_call", svg_usage: SVG }],
        tools: [{ type: "image_generation", model: "m" }],
        tool_usage: {
          web_search: { num_requests: 1 },
          image_gen: {
            input_tokens: 9000,
            output_tokens: 9000,
            cached_tokens: 900,
            input_tokens_details: { image_tokens: 900 },
            cached_tokens_details: { cached_image_tokens: 90 },
            output_tokens_details: { image_tokens: 900 },
          },
        },
      },
    ],
    free: {
      ...each(SUM, "usage.total_tokens", "svg_usage.total_tokens", "tool_usage.image_gen.total_tokens"),
      ...each(
        TEXT,
        "tool_usage.image_gen.input_tokens_details.text_tokens",
        "tool_usage.image_gen.output_tokens_details.text_tokens",
        "tool_usage.image_gen.cached_tokens_details.cached_text_tokens",
      ),
      "usage.num_server_side_tools_used":
        "The number of the tool items, which are priced by kind (xAI's recording).",
      ...each(
        "The tokens of `usage` again, in GitHub's own credits (Copilot's recording).",
        "copilot_usage.total_nano_aiu",
        ...["batch_size", "cost_per_batch", "token_count", "token_type"].map(
          (key) => `copilot_usage.token_details.${key}`,
        ),
      ),
    },
  },

  images: {
    openai: ["ImagesResponse", "ImageGenCompletedEvent", "ImageEditCompletedEvent"],
    read: readImages,
    priced: [
      {
        usage: {
          input_tokens: 9000,
          output_tokens: 9000,
          input_tokens_details: { image_tokens: 90 },
          output_tokens_details: { image_tokens: 90 },
        },
        svg_usage: SVG,
      },
      { usage: { input_tokens: 9000, output_tokens: 9000, output_tokens_details: { text_tokens: 90 } } },
    ],
    free: {
      ...each(SUM, "usage.total_tokens", "svg_usage.total_tokens"),
      "usage.input_tokens_details.text_tokens": TEXT,
    },
  },

  embeddings: {
    openai: ["CreateEmbeddingResponse"],
    read: readTokens,
    priced: [{ usage: { prompt_tokens: 9000 } }, { usage: { total_tokens: 9000 } }],
    free: {},
  },

  messages: {
    recordings: ["messages"],
    anthropic: ["Message", "RawMessageStreamEvent", "BetaMessage", "BetaRawMessageStreamEvent"],
    read(message) {
      const usage = new MessagesUsage();
      usage.noteWhole(message);
      return usage.report;
    },
    priced: [
      {
        usage: {
          ...CLAUDE_COUNTS,
          output_tokens_details: { thinking_tokens: 90 },
          server_tool_use: { web_search_requests: 1 },
          inference_geo: "us",
          speed: "fast",
          iterations: [{ ...CLAUDE_COUNTS, type: "advisor_message", model: "m" }],
        },
      },
      { usage: { input_tokens: 9000, service_tier: "priority" } },
    ],
    free: {
      "usage.server_tool_use.web_fetch_requests":
        "A fetch costs only the tokens that it adds (platform.claude.com/docs/en/about-claude/pricing).",
      ...each(
        "The credit moves tokens between the cache counts, which are priced (Anthropic's SDK types).",
        ...["type", "reason", "remove_to_redeem"].map((key) => `usage.fallback_credit.status.${key}`),
      ),
    },
  },

  gemini: {
    recordings: ["gemini"],
    read: noted(noteGeminiReport),
    priced: [
      {
        usageMetadata: {
          promptTokenCount: 9000,
          candidatesTokenCount: 9000,
          thoughtsTokenCount: 90,
          toolUsePromptTokenCount: 900,
          cachedContentTokenCount: 900,
          promptTokensDetails: audio(900),
          toolUsePromptTokensDetails: audio(90),
          cacheTokensDetails: audio(90),
          candidatesTokensDetails: audio(90),
          trafficType: "ON_DEMAND_PRIORITY",
        },
      },
    ],
    free: { "usageMetadata.totalTokenCount": "The sum of the counts that are priced (Google's recordings)." },
  },

  bedrock: {
    recordings: ["bedrock"],
    read: readBedrockReport,
    priced: [
      {
        usage: {
          inputTokens: 9000,
          outputTokens: 9000,
          cacheReadInputTokens: 90,
          cacheWriteInputTokens: 900,
          cacheDetails: [{ ttl: "1h", inputTokens: 90 }],
        },
      },
    ],
    free: { "usage.totalTokens": "The sum of the counts that are priced (Amazon's recordings)." },
  },
};
