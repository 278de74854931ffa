import type { Usage } from "../../protocol/bill.ts";
import { type CallRecord, isCredible, NO_USAGE, type PricedTarget } from "../billing/call.ts";
import { chargedUsage } from "../billing/compose-bill.ts";
import type { OpenEntry } from "../billing/ledger.ts";
import type { RoutingConfig } from "../config/sections/routing.ts";
import type { Target } from "../providers/provider.ts";
import type { Choice } from "../routing/member.ts";
import { isTransient, Retries } from "../routing/retries.ts";
import { type ApiError, withoutRetry } from "../support/errors.ts";
import type { JsonObject } from "../support/json.ts";
import type { ToolWatch, TurnWatch } from "../telemetry/observer.ts";
import type { TurnControl } from "./control.ts";
import type { Aside, CallResult, Turn, TurnOrigin } from "./work.ts";

export interface Plan {
  /** In the order in which to try them. */
  targets: readonly Choice[];
  estimatedInputTokens: number;
  /** The targets of a model that a step has chosen. */
  routeAside(model: string): readonly Choice[];
}

export function pricedTarget({ provider, model, fee }: Choice): PricedTarget {
  const providerKey = provider.isOrgs ? "org" : undefined;
  return { provider: provider.name, providerType: provider.config.type, model, providerKey, fee };
}

/** Makes a turn's upstream calls, with failover, and keeps the record of each for its bill. */
export class Calls implements Turn {
  readonly id: string;
  readonly records: CallRecord[] = [];
  /** The `output` of each call that the client was answered from. */
  readonly outputs: (readonly JsonObject[])[] = [];
  firstOutputAt: number | undefined;
  plan: Plan;
  readonly #entry: OpenEntry;
  readonly #control: TurnControl;
  readonly #origin: TurnOrigin;
  readonly #watch: TurnWatch;
  readonly #config: RoutingConfig;

  constructor(
    id: string,
    plan: Plan,
    entry: OpenEntry,
    origin: TurnOrigin,
    watch: TurnWatch,
    config: RoutingConfig,
  ) {
    this.id = id;
    this.plan = plan;
    this.#entry = entry;
    this.#control = origin.control;
    this.#origin = origin;
    this.#watch = watch;
    this.#config = config;
  }

  call<Result extends CallResult>(
    attempt: (target: Target) => Promise<Result>,
  ): Promise<(Result & { target: Target }) | undefined> {
    return this.#callAt(this.plan.targets, "model", this.#control, attempt);
  }

  async callAside<Result extends CallResult>(
    { kind, model }: Aside,
    control: TurnControl,
    attempt: (target: Target) => Promise<Result>,
  ): Promise<(Result & { target: Target }) | undefined> {
    const targets = model === undefined ? this.plan.targets : this.plan.routeAside(model);
    // Moderation counts no tokens, so there is nothing to price.
    if (kind !== "moderation") this.#entry.requirePriced(targets.map(pricedTarget));
    return this.#callAt(targets, kind, control, attempt);
  }

  async #callAt<Result extends CallResult>(
    [first, ...others]: readonly Choice[],
    kind: string,
    control: TurnControl,
    attempt: (target: Target) => Promise<Result>,
  ): Promise<(Result & { target: Target }) | undefined> {
    if (this.records.length > 0) await this.#entry.requireQuota(this.records);
    const isWanted = (): boolean => control.wanted && this.#control.wanted;
    const retries = new Retries(this.#config, others);

    for (let target = first; target && isWanted(); ) {
      const watch = this.#watch.attempt(target);
      if (watch.headers) this.#origin.headers = { ...this.#origin.headers, ...watch.headers };
      const result = await this.#attempt(target, attempt);
      const { error } = result;
      const mayRetry = error && !result.outputSent && isWanted();
      const next = mayRetry ? retries.after(target, error, result.stale ?? false) : undefined;
      const record = this.#record(kind, target, result, next === undefined);
      const streamedFrom = result.outputSent ? result.firstOutputAt : undefined;
      watch.end({ status: result.status, record, error, streamedFrom });
      if (!next) {
        if (kind === "model") {
          this.firstOutputAt ??= result.firstOutputAt;
          if (result.output) this.outputs.push(result.output);
          this.#prefer(target);
        }
        return Object.assign(result, { target, error: error && target.provider.withoutKey(error) });
      }
      if (next.wait > 0) await control.sleep(next.wait);
      target = next.target;
    }
    return undefined;
  }

  get usage(): Usage {
    return chargedUsage(this.records.filter(({ kind }) => kind === "model"));
  }

  get billedUsage(): Usage {
    return chargedUsage(this.records);
  }

  /** Once a tool has run, a stock client must not send the turn again by itself, and run it a second time. */
  withRetryAdvice(error: ApiError): ApiError {
    return this.records.some(({ kind }) => kind === "tool") ? withoutRetry(error) : error;
  }

  useTool({ server, name, callId }: Parameters<Turn["useTool"]>[0]): ToolWatch {
    const watch = this.#watch.tool?.({ name: `${server}:${name}`, callId });
    const record: CallRecord = {
      kind: "tool",
      provider: server,
      providerType: "",
      model: name,
      usage: NO_USAGE,
      charged: true,
    };
    this.records.push(record);
    return {
      headers: watch?.headers,
      end(errorCode) {
        record.error = errorCode;
        watch?.end(errorCode);
      },
    };
  }

  async #attempt<Result extends CallResult>(
    target: Choice,
    attempt: (target: Target) => Promise<Result>,
  ): Promise<Result> {
    let result: Result | undefined;
    const upstream = target.member?.upstream;
    if (upstream) upstream.running++;
    const begunAt = target.health?.begin() ?? 0;
    try {
      result = await attempt(target);
      return result;
    } finally {
      if (upstream) upstream.running--;
      const telling = result && !result.stale && result.status !== "cancelled";
      const error = result?.error;
      target.health?.end(begunAt, telling ? !(error && isTransient(error)) : undefined, error?.retryAfterMs);
    }
  }

  /** A later call of the same turn starts where the cache is. */
  #prefer(target: Choice): void {
    const { targets } = this.plan;
    if (targets[0] === target) return;
    this.plan = { ...this.plan, targets: [target, ...targets.filter((other) => other !== target)] };
  }

  #record(kind: string, target: Choice, result: CallResult, charged: boolean): CallRecord {
    const record = {
      kind,
      ...pricedTarget(target),
      ...result.report,
      usage: this.#usageOf(result),
      charged,
      error: result.error?.code,
    };
    this.records.push(record);
    return record;
  }

  #usageOf({
    status,
    report,
    firstOutputAt,
    estimatedInputTokens,
    estimatedOutputTokens,
  }: CallResult): Usage {
    const usage = report.usage && isCredible(report.usage) ? report.usage : undefined;
    const hadOutput = firstOutputAt !== undefined;
    // Zeros beside real output are a server that does not count, not a free turn.
    const isEmpty = !usage || (hadOutput && usage.input_tokens + usage.output_tokens === 0);
    if (!isEmpty && !usage.estimated) return usage;
    if (isEmpty && status === "failed" && !hadOutput) return NO_USAGE;
    return {
      ...(usage ?? NO_USAGE),
      input_tokens: usage?.input_tokens || (estimatedInputTokens ?? this.plan.estimatedInputTokens),
      output_tokens: Math.max(usage?.output_tokens ?? 0, estimatedOutputTokens),
      estimated: true,
    };
  }
}
