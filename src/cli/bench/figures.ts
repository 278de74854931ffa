import type { LatencySummary } from "./latencies.ts";
import type { Tally } from "./tally.ts";
import { rounded } from "./timeline.ts";

/** What a run measured, under the names of the JSON report. */
export interface Figures {
  seconds: number;
  turns: { completed: number; failed: number };
  requests: number;
  events: number;
  input_tokens: number;
  output_tokens: number;
  turns_per_second: number;
  events_per_second: number;
  tokens_per_second: number;
  latency_ms: Record<"ttft" | "between_tokens" | "turn", LatencySummary | null>;
  errors: { code: string; count: number; example: string }[];
}

export function figuresOf(tally: Tally, seconds: number): Figures {
  const { completed, failed, requests, events, tokens } = tally;
  return {
    seconds: rounded(seconds),
    turns: { completed, failed },
    requests,
    events,
    input_tokens: tokens.input,
    output_tokens: tokens.output,
    turns_per_second: rounded(completed / seconds),
    events_per_second: rounded(events / seconds),
    tokens_per_second: rounded(tokens.output / seconds),
    latency_ms: {
      ttft: tally.timeToFirstToken.summary(),
      between_tokens: tally.betweenTokens.summary(),
      turn: tally.turnTime.summary(),
    },
    errors: [...tally.errors]
      .map(([code, entry]) => ({ code, ...entry }))
      .sort((one, other) => other.count - one.count),
  };
}
