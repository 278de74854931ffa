import type { Usage } from "../../../protocol/bill.ts";
import { isCredible, NO_USAGE } from "../../formats/usage.ts";
import { maxOutputTokensOf } from "../../providers/output-limits.ts";
import { cachedTokensAt } from "../billing/cache-history.ts";
import { OutputRates } from "../billing/output-rates.ts";
import type { CacheUse, PlannedCall } from "../billing/turn-entry.ts";
import type { RoutedTarget } from "../routing/member.ts";
import type { CallResult } from "./operation.ts";
import { pricedTarget } from "./plan.ts";

/** What is known of an attempt besides its result. */
export interface AttemptFacts {
  target: RoutedTarget;
  planned: PlannedCall;
  /** For a call whose provider does not count its input. */
  inputTokens: number;
  /** Set if a balance lowered it. */
  outputLimit: number | undefined;
  durationMs: number;
  silentMs: number;
  /** The turn was stopped while the model was at work. A call that timed out or broke was not. */
  isCut: boolean;
  lastCacheUse(): CacheUse | Promise<CacheUse | undefined> | undefined;
}

/** Gives each call the usage that it is billed for: its provider's count, or else a fair estimate. */
export class Estimator {
  readonly #rates = new OutputRates();

  usageOf(result: CallResult, facts: AttemptFacts): Usage | Promise<Usage> {
    const { status, report, firstOutputAt } = result;
    const usage = report.usage && isCredible(report.usage) ? report.usage : undefined;
    const hadOutput = firstOutputAt !== undefined;
    // Zeros beside real output are a server that does not count, not a free turn.
    const isEmpty = !usage || (hadOutput && usage.input_tokens + usage.output_tokens === 0);
    if (!isEmpty && !usage.estimated) {
      if (status !== "failed") this.#learnRate(usage, result, facts);
      return usage;
    }
    if (isEmpty && status === "failed" && !hadOutput) return NO_USAGE;
    return this.#estimate(usage ?? NO_USAGE, result, facts);
  }

  /** `partial` is what the provider had reported by then. Anthropic gives its input, with the cache, at the start. */
  async #estimate(partial: Usage, result: CallResult, facts: AttemptFacts): Promise<Usage> {
    const { target, planned, outputLimit } = facts;
    const usage = { ...partial, estimated: true };
    if (partial.input_tokens === 0) {
      usage.input_tokens = result.countedInputTokens ?? facts.inputTokens;
      usage.cached_tokens = cachedTokensAt(
        pricedTarget(target),
        await facts.lastCacheUse(),
        usage.input_tokens,
      );
    }
    const seen = Math.max(partial.output_tokens, result.estimatedOutputTokens);
    const limit =
      (outputLimit ?? planned.maxOutputTokens ?? maxOutputTokensOf(target, false)) * planned.choices;
    const unseen = facts.isCut ? this.#unseenTokens(result, facts) : 0;
    usage.output_tokens = Math.max(partial.output_tokens, limit > 0 ? Math.min(seen + unseen, limit) : seen);
    if (!result.unstreamed)
      usage.reasoning_tokens = Math.max(partial.reasoning_tokens, usage.output_tokens - seen);
    return usage;
  }

  #unseenTokens({ unstreamed }: CallResult, { target, planned, silentMs }: AttemptFacts): number {
    const priced = pricedTarget(target);
    const each = unstreamed
      ? this.#rates.outputIn(priced, silentMs)
      : this.#rates.reasoningIn(priced, silentMs);
    return each * planned.choices;
  }

  #learnRate(
    usage: Usage,
    result: CallResult,
    { target, planned, durationMs, silentMs }: AttemptFacts,
  ): void {
    const { output_tokens: outputTokens, reasoning_tokens: reasoning } = usage;
    if (outputTokens === 0 || planned.choices > 1) return;
    const sample = { outputTokens, durationMs, unseenTokens: reasoning, silentMs };
    // Of a whole reply's time, the reasoning took its share.
    if (result.unstreamed) sample.silentMs *= reasoning / outputTokens;
    else sample.unseenTokens = unseenIn(usage, result.estimatedOutputTokens, target);
    this.#rates.record(pricedTarget(target), sample);
  }
}

/** The output of a finished call that was not streamed, when about `seen` tokens were. */
function unseenIn(
  { output_tokens, reasoning_tokens }: Usage,
  seen: number,
  { provider }: RoutedTarget,
): number {
  const missing = Math.max(0, output_tokens - seen);
  if (reasoning_tokens > 0) return Math.min(reasoning_tokens, missing);
  // Claude need not count its thinking apart. A smaller gap may be only the error of `seen`.
  const mayHideThinking = provider.config.api === "messages" || provider.config.api === "bedrock";
  return mayHideThinking && missing > seen ? missing : 0;
}
