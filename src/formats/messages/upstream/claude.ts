import type { JsonObject } from "../../../support/json.ts";
import type { Prompt } from "../../bridge/prompt.ts";
import { type Effort, nearestEffort, thinkingBudget } from "../../bridge/settings.ts";
import { isForced } from "../../bridge/tools.ts";
import { callsOf } from "../../bridge/transcript.ts";
import { type EnvelopeKind, openEnvelope } from "../../envelope.ts";

const SMALLEST_BUDGET = 1024;

/** The settings whose rules go by Claude's version, whether Anthropic or Bedrock serves it. */
export interface ClaudeSettings {
  maxTokens: number;
  thinking?: JsonObject;
  effort?: Effort;
  temperature?: number;
  topP?: number;
  topK?: number;
}

/** 4.5 for `claude-sonnet-4-5-20250929`, 3.7 for `claude-3-7-sonnet`; undefined for another maker's model. */
export function claudeVersion(model: string): number | undefined {
  const [, major, minor = "0"] = /claude-(?:[a-z]+-)?(\d+)(?:[-.](\d)(?!\d))?/i.exec(model) ?? [];
  if (major) return Number(`${major}.${minor}`);
  return /claude-(mythos|fable)/i.test(model) ? 5 : undefined;
}

export function claudeSettings(prompt: Prompt, kind: EnvelopeKind): ClaudeSettings {
  const { settings, quirks } = prompt;
  const version = claudeVersion(prompt.model);
  const maxTokens = settings.take("max_output_tokens") ?? quirks.default_max_tokens ?? defaultLimit(version);
  const effort = settings.take("reasoning.effort");
  const wantsSummary = settings.take("reasoning.summary") !== undefined;
  const adaptive = quirks.thinking ? quirks.thinking === "adaptive" : (version ?? 0) >= 4.6;
  const thinking = adaptive
    ? adaptiveThinking(prompt, effort, wantsSummary, version)
    : budgetThinking(prompt, effort, maxTokens, kind);
  return { maxTokens, ...thinking, ...sampling(prompt, version, thinking.thinking !== undefined) };
}

/** The API demands a limit. An agent's edits are long, so it is generous where the model allows. */
export function defaultLimit(version: number | undefined): number {
  if (version === undefined) return 8192;
  if (version >= 3.7) return 32_000;
  return version >= 3.5 ? 8192 : 4096;
}

function adaptiveThinking(
  { tools, warnings }: Prompt,
  asked: Effort | undefined,
  wantsSummary: boolean,
  version = Number.POSITIVE_INFINITY,
): Partial<ClaudeSettings> {
  // Before version 5 a model thinks only when told to. From then on, some cannot be told not to.
  const thinksUnasked = version >= 5;
  if (!thinksUnasked && (asked ?? "none") === "none") return {};
  const offered: Effort[] = ["low", "medium", "high", ...(version >= 4.7 ? ["xhigh" as const] : []), "max"];
  const effort = asked && nearestEffort(asked, offered, warnings);
  if (isForced(tools.choice) || asked === "none" || (!asked && !wantsSummary)) return { effort };
  return { effort, thinking: { type: "adaptive", display: version >= 4.7 ? "summarized" : undefined } };
}

function budgetThinking(
  prompt: Prompt,
  effort: Effort | undefined,
  maxTokens: number,
  kind: EnvelopeKind,
): Partial<ClaudeSettings> {
  if (!effort || effort === "none") return {};
  const obstacle = obstacleToThinking(prompt, maxTokens, kind);
  if (obstacle) {
    prompt.warnings.ignored("reasoning.effort", obstacle);
    return {};
  }
  const budget = Math.max(SMALLEST_BUDGET, thinkingBudget(effort, maxTokens));
  return { thinking: { type: "enabled", budget_tokens: budget } };
}

function obstacleToThinking(prompt: Prompt, maxTokens: number, kind: EnvelopeKind): string | undefined {
  const { model, tools, turns } = prompt;
  if ((claudeVersion(model) ?? 4) < 3.7) return "This model does not think.";
  if (maxTokens <= SMALLEST_BUDGET) return `Thinking needs an output limit above ${SMALLEST_BUDGET}.`;
  if (isForced(tools.choice)) return "This model cannot think when a tool call is forced.";

  // A tool loop is one turn to Claude, and must open with Claude's own signed thinking or have none.
  const answers = turns.filter((turn) => turn.role === "assistant");
  const loop = answers.slice(answers.findLastIndex((turn) => callsOf(turn).length === 0) + 1);
  const signed = loop.some(
    ({ parts: [first] }) => first?.type === "reasoning" && openEnvelope(kind, first.blob),
  );
  return loop.length > 0 && !signed ? "Thinking cannot start in the middle of a tool loop." : undefined;
}

function sampling(
  { settings, warnings }: Prompt,
  version: number | undefined,
  thinks: boolean,
): Partial<ClaudeSettings> {
  // What is not taken is reported.
  if (thinks || (version ?? 0) >= 4.7) return {};
  let temperature = settings.take("temperature");
  if (temperature !== undefined && temperature > 1) {
    warnings.changed("temperature", "The nearest value that this provider takes is 1.");
    temperature = 1;
  }
  const takesOnlyOne = temperature !== undefined && (version ?? 0) >= 4.1;
  return {
    temperature,
    topP: takesOnlyOne ? undefined : settings.take("top_p"),
    topK: settings.take("top_k"),
  };
}
