import { ConfigError } from "../config/error.ts";
import { compilePattern, type ShieldConfig } from "../config/sections/shields.ts";
import { ApiError, gatewayError, messageOf } from "../support/errors.ts";
import { withinTime } from "../support/signals.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { Instruments, Recorder } from "../telemetry/metrics/instruments.ts";
import { hookCheck, type ShieldHook } from "./hook.ts";
import { moderation } from "./moderation.ts";
import { questionValidity } from "./question-validity.ts";
import { type RedactionJob, Redactor } from "./redactor.ts";
import type { Check, ShieldContext, Stage, Subject } from "./shield.ts";

export interface Refusal {
  shield: string;
  stage: Stage;
  text: string;
}

export interface Redaction {
  rewrite(text: string): string;
  /** The shields that changed something. */
  by: string[];
}

interface Shield {
  name: string;
  stages: readonly Stage[];
  timeout: number;
  refusal?: string;
  /** A shield has either of these. */
  rules?: RedactionJob["rules"];
  check?: Check;
}

export interface ShieldParts {
  hook: ShieldHook | undefined;
  instruments: Instruments;
  log: Logger;
}

/** Runs shields by name. One that cannot give a verdict throws `shield_failed`: nothing passes unchecked. */
export class Shields {
  readonly #byName: ReadonlyMap<string, Shield>;
  readonly #redactor = new Redactor();
  readonly #violations: Recorder<"shield" | "stage">;
  readonly #failures: Recorder<"shield" | "stage">;
  readonly #log: Logger;

  constructor(configs: Record<string, ShieldConfig>, { hook, instruments, log }: ShieldParts) {
    this.#byName = new Map(
      Object.entries(configs).map(([name, config]) => [name, build(name, config, hook)]),
    );
    this.#log = log;
    const labelNames = ["shield", "stage"] as const;
    this.#violations = instruments.counter({
      name: "turnwire_shield_violations_total",
      help: "Inputs and answers that a shield refused or redacted.",
      labelNames,
    });
    this.#failures = instruments.counter({
      name: "turnwire_shield_failures_total",
      help: "Turns that were refused because a shield gave no verdict.",
      labelNames,
    });
    // A series that starts at its first event hides that event from `increase()`.
    for (const { name: shield, stages } of this.#byName.values()) {
      for (const stage of stages)
        for (const count of [this.#violations, this.#failures]) count({ shield, stage }, 0);
    }
  }

  anyAt(names: readonly string[], stage: Stage): boolean {
    return this.#at(names, stage).length > 0;
  }

  /** The configured answers of those that refuse input. */
  refusalsOf(names: readonly string[]): string[] {
    return this.#at(names, "input").flatMap(({ refusal }) => refusal ?? []);
  }

  /** `read` gives the texts, and is called only if one of the shields redacts. */
  async redact(
    names: readonly string[],
    stage: Stage,
    owner: string,
    read: () => string[],
  ): Promise<Redaction> {
    const changes = new Map<string, Map<string, string>>();
    const rewrite = (text: string): string =>
      [...changes.values()].reduce((soFar, changed) => changed.get(soFar) ?? soFar, text);
    for (const { name, rules, timeout } of this.#at(names, stage)) {
      if (!rules) continue;
      const texts = [...new Set(read().map(rewrite))];
      if (texts.length === 0) break;
      const changed = await this.#redactor
        .redact(owner, { rules, texts, timeout })
        .catch((fault: unknown) => {
          throw this.#failure(name, stage, fault);
        });
      if (changed.size > 0) changes.set(name, changed);
    }
    return { rewrite, by: [...changes.keys()] };
  }

  /** Asks each shield in turn, up to the first that refuses. Rejects when `stopped` is aborted. */
  async check(
    names: readonly string[],
    subject: Subject,
    context: ShieldContext,
    stopped: AbortSignal,
  ): Promise<Refusal | undefined> {
    const { stage, texts } = subject;
    for (const { name, check, timeout } of this.#at(names, stage)) {
      if (!check || texts.length === 0) continue;
      const text = await withinTime(timeout, stopped, (signal) => check(subject, context, signal)).catch(
        (fault: unknown) => {
          throw stopped.aborted || isTurnsOwn(fault) ? fault : this.#failure(name, stage, fault);
        },
      );
      if (text === undefined) continue;
      this.countViolations([name], stage);
      return { shield: name, stage, text };
    }
    return undefined;
  }

  countViolations(names: readonly string[], stage: Stage): void {
    for (const shield of names) this.#violations({ shield, stage }, 1);
  }

  close(): Promise<void> {
    return this.#redactor.close();
  }

  #at(names: readonly string[], stage: Stage): Shield[] {
    return names
      .flatMap((name) => this.#byName.get(name) ?? [])
      .filter(({ stages }) => stages.includes(stage));
  }

  #failure(shield: string, stage: Stage, fault: unknown): ApiError {
    this.#failures({ shield, stage }, 1);
    // A provider's message may quote the text.
    const cause = fault instanceof ApiError ? fault.code : messageOf(fault);
    this.#log.warn({ shield, stage, cause }, "a shield gave no verdict");
    return gatewayError(
      "shield_failed",
      `The shield '${shield}' could not check the ${stage}, so the turn is refused.`,
    );
  }
}

/** Its quota is spent or its client has gone, which is no failure of the shield's. */
function isTurnsOwn(fault: unknown): boolean {
  const isGateways = fault instanceof ApiError && fault.source === "gateway";
  return isGateways && (fault.code === "insufficient_quota" || fault.code === "shutting_down");
}

function build(name: string, config: ShieldConfig, hook: ShieldHook | undefined): Shield {
  const { timeout } = config;
  if (config.type === "redaction") {
    const rules = config.rules.map(({ pattern, ignore_case, replacement }) => ({
      pattern: compilePattern(pattern, ignore_case),
      replacement,
    }));
    return { name, timeout, stages: config.check, rules };
  }
  const common = { name, timeout, refusal: config.refusal };
  if (config.type === "question_validity")
    return { ...common, stages: ["input"], check: questionValidity(config) };
  if (config.type === "moderation") return { ...common, stages: config.check, check: moderation(config) };
  if (hook) return { ...common, stages: config.check, check: hookCheck(name, config, hook) };
  throw new ConfigError(["shields", name], "this type needs a hook", "Pass hooks.shield to createGateway.");
}
