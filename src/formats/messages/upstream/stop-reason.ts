import type { Ending } from "../../responses/builder.ts";

/** Bedrock's Converse API extends the same list of reasons. */
export function endingOf(stopReason: unknown): Ending {
  switch (stopReason) {
    case "max_tokens":
    case "model_context_window_exceeded":
      return { incomplete: "max_output_tokens" };
    case "refusal":
    case "content_filtered":
    case "guardrail_intervened":
      return { incomplete: "content_filter" };
    case "pause_turn":
      return { incomplete: "max_messages" };
    case "schema_enforcement_failed":
    case "malformed_model_output":
    case "malformed_tool_use":
      return { failed: stopReason };
    default:
      return {};
  }
}
