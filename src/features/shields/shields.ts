import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { ConfigError } from "../../config/error.ts";
import type { Instruments, Recorder } from "../../core/telemetry/metrics/instruments.ts";
import type { AttachmentKind } from "../../formats/bridge/attachments.ts";
import { ApiError, gatewayError, messageOf } from "../../support/errors.ts";
import type { Logger } from "../../support/logger.ts";
import { withinTime } from "../../support/timeouts.ts";
import { moderation, questionValidity } from "./classifiers.ts";
import { compilePattern, type ShieldConfig } from "./config.ts";
import { hookCheck, type ShieldHook } from "./hook.ts";
import { type RedactionJob, Redactor } from "./redactor.ts";
import type { Check, ShieldContext, ShieldInput, Stage } from "./shield.ts";

const MOST_VERDICTS = 100_000;
const VERDICT_LIFE_MS = 60 * 60_000;

export interface ShieldRefusal {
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
  passUnread: readonly AttachmentKind[];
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
  /** Whether a text has passed, by its digest. It spares each turn a check of the whole history. */
  readonly #verdicts = new LRUCache<string, boolean>({
    maxSize: MOST_VERDICTS,
    sizeCalculation: () => 1,
    ttl: VERDICT_LIFE_MS,
    updateAgeOnGet: true,
  });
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

  /** The first of the shields that refuses this kind of content because it cannot inspect it. */
  barring(names: readonly string[], stage: Stage, kind: AttachmentKind): string | undefined {
    return this.#at(names, stage).find(({ passUnread }) => !passUnread.includes(kind))?.name;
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
    subject: ShieldInput,
    context: ShieldContext,
    stopped: AbortSignal,
  ): Promise<ShieldRefusal | undefined> {
    const refusal = await this.#firstRefusal(names, subject, context, stopped);
    if (refusal) this.countViolations([refusal.shield], subject.stage);
    return refusal;
  }

  /** Whether each group of texts passes. A group that has had its verdict lately is not checked again. */
  async sift(
    names: readonly string[],
    about: Pick<ShieldInput, "stage" | "source">,
    groups: readonly (readonly string[])[],
    context: ShieldContext,
    stopped: AbortSignal,
  ): Promise<boolean[]> {
    if (!this.#at(names, about.stage).some(({ check }) => check)) return groups.map(() => true);
    const entries = groups.map((texts) => {
      const key = verdictKey(names, about, texts, context);
      return { texts, key, passed: this.#verdicts.get(key) };
    });
    const unknown = entries.filter(({ passed }) => passed === undefined);
    const refusers = new Set<string>();
    const refused = await findRefused(unknown, async (suspects) => {
      const texts = suspects.flatMap((entry) => entry.texts);
      const subject = { ...about, texts, transcript: () => texts.join("\n\n") };
      const refusal = await this.#firstRefusal(names, subject, context, stopped);
      if (refusal) refusers.add(refusal.shield);
      return refusal !== undefined;
    });
    this.countViolations([...refusers], about.stage);
    for (const entry of unknown) this.#verdicts.set(entry.key, !refused.has(entry));
    return entries.map((entry) => entry.passed ?? !refused.has(entry));
  }

  /** These texts need no check when they come back as history. */
  notePassed(names: readonly string[], texts: readonly string[], context: ShieldContext): void {
    if (!this.#at(names, "input").some(({ check }) => check)) return;
    const about = { stage: "input", source: "history" } as const;
    for (const text of texts) this.#verdicts.set(verdictKey(names, about, [text], context), true);
  }

  async #firstRefusal(
    names: readonly string[],
    subject: ShieldInput,
    context: ShieldContext,
    stopped: AbortSignal,
  ): Promise<ShieldRefusal | undefined> {
    const { stage, texts } = subject;
    for (const { name, check, timeout } of this.#at(names, stage)) {
      if (!check || texts.length === 0) continue;
      const text = await withinTime(timeout, stopped, (signal) => check(subject, context, signal)).catch(
        (fault: unknown) => {
          throw stopped.aborted || isTurnsOwn(fault) ? fault : this.#failure(name, stage, fault);
        },
      );
      if (text !== undefined) return { shield: name, stage, text };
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

function verdictKey(
  names: readonly string[],
  { stage, source }: Pick<ShieldInput, "stage" | "source">,
  texts: readonly string[],
  { owner, assistant }: ShieldContext,
): string {
  return hash("sha256", JSON.stringify([owner, assistant, names, stage, source, texts]), "base64url");
}

/** A spent quota or a disconnected client is the turn's own failure, and is not counted against the shield. */
function isTurnsOwn(fault: unknown): boolean {
  const isGateways = fault instanceof ApiError && fault.source === "gateway";
  return isGateways && (fault.code === "insufficient_quota" || fault.code === "shutting_down");
}

function build(name: string, config: ShieldConfig, hook: ShieldHook | undefined): Shield {
  const { timeout, pass_unread: passUnread } = config;
  if (config.type === "redaction") {
    const rules = config.rules.map(({ pattern, ignore_case, replacement }) => ({
      pattern: compilePattern(pattern, ignore_case),
      replacement,
    }));
    return { name, timeout, passUnread, stages: config.check, rules };
  }
  const common = { name, timeout, passUnread, refusal: config.refusal };
  if (config.type === "question_validity")
    return { ...common, stages: ["input"], check: questionValidity(config) };
  if (config.type === "moderation") return { ...common, stages: config.check, check: moderation(config) };
  if (hook) return { ...common, stages: config.check, check: hookCheck(name, config, hook) };
  throw new ConfigError(["shields", name], "this type needs a hook", "Pass hooks.shield to createGateway.");
}

/** The most checks that one `sift` makes, however many groups it has. */
const MOST_CHECKS = 64;

/**
 * The groups that `refuses` objects to. It is asked about all of them at once, and about halves only after a
 * refusal, so that material which passes costs one check.
 */
async function findRefused<Group>(
  groups: readonly Group[],
  refuses: (groups: readonly Group[]) => Promise<boolean>,
): Promise<Set<Group>> {
  let checksLeft = MOST_CHECKS;
  async function search(suspects: readonly Group[]): Promise<readonly Group[]> {
    if (suspects.length === 0 || checksLeft-- <= 0) return suspects;
    if (!(await refuses(suspects))) return [];
    if (suspects.length === 1) return suspects;
    const half = Math.ceil(suspects.length / 2);
    const found = [...(await search(suspects.slice(0, half))), ...(await search(suspects.slice(half)))];
    // If the groups are refused together but each half passes, all are withheld.
    return found.length > 0 ? found : suspects;
  }
  return new Set(await search(groups));
}
