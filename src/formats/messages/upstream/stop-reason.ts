import { failedGeneration } from "../../bridge/errors.ts";

/** Why the response is incomplete, if it is. Bedrock's Converse API extends the same list of reasons. */
export function incompleteReason(stopReason: string | undefined): string | undefined {
  switch (stopReason) {
    case "max_tokens":
    case "model_context_window_exceeded":
      return "max_output_tokens";
    case "refusal":
    case "content_filtered":
    case "guardrail_intervened":
      return "content_filter";
    case "pause_turn":
      return "max_messages";
    case "schema_enforcement_failed":
    case "malformed_model_output":
    case "malformed_tool_use":
      throw failedGeneration(stopReason);
    default:
      return undefined;
  }
}
