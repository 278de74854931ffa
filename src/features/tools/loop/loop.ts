import type { ResponsesRequest } from "../../../../protocol/request.ts";
import type { Draft } from "../../../core/history/draft.ts";
import { NO_OUTCOME, type ResponseOutcome, type ResponseResult } from "../../../core/responses/call.ts";
import type { Emitter, EventWriter } from "../../../core/responses/emitter.ts";
import { isWarmUp, settingsTokens } from "../../../core/responses/request.ts";
import type { Turn, TurnOrigin } from "../../../core/turn/operation.ts";
import { WARNINGS_FIELD } from "../../../formats/bridge/warnings.ts";
import { estimateTokens } from "../../../formats/estimate.ts";
import { isClientToolCall } from "../../../formats/responses/items.ts";
import { responseObject } from "../../../formats/responses/response-object.ts";
import type { Item } from "../../../formats/responses/types.ts";
import { toResponsesUsage } from "../../../formats/responses/usage.ts";
import type { Target } from "../../../providers/provider.ts";
import { toApiError, withoutRetry } from "../../../support/errors.ts";
import { asCount, asObjects, type JsonObject } from "../../../support/json.ts";
import { hasLockedTools } from "../mcp/access.ts";
import type { Toolbox } from "../toolbox.ts";
import { readAnswers } from "./answers.ts";
import { Audit } from "./audit.ts";
import { Offer } from "./offer.ts";
import { LoopOutput } from "./output.ts";
import type { ToolPlan } from "./plan.ts";
import { RoundStream } from "./round-stream.ts";
import { Runner } from "./runner.ts";
import { warnOfUnusableTools } from "./warnings.ts";

/** OpenAI refuses a lower `max_output_tokens`. */
const LEAST_OUTPUT_TOKENS = 16;

/** One model call of the loop. */
export interface Round {
  request: ResponsesRequest;
  sink: EventWriter;
  /** What this response has added to the conversation. */
  soFar: readonly Item[];
  /** What a socket must have served last to be sent only the new input. */
  parentId: string | undefined;
  /** That input, unless it is the request's own. */
  newInput: Item[] | undefined;
}

export interface LoopSetting {
  plan: ToolPlan;
  toolbox: Toolbox;
  origin: TurnOrigin;
  request: ResponsesRequest;
  draft: Draft;
  emitter: Emitter;
  responseId: string;
  /** False for a client whose format has no approvals. */
  canAsk: boolean;
  attempt(target: Target, outputLimit: number | undefined, round: Round): Promise<ResponseResult>;
}

/** Makes one response of many model calls, with the gateway's tools run between them. */
export class ToolLoop {
  readonly #setting: LoopSetting;
  readonly #output: LoopOutput;
  /** The model's view of the output: it also has the calls that were refused out of the client's sight. */
  readonly #transcript: Item[] = [];
  #runner: Runner | undefined;
  #latest = NO_OUTCOME;
  #reachedClient = false;
  #createdAt: unknown;

  constructor(setting: LoopSetting) {
    this.#setting = setting;
    this.#output = new LoopOutput(setting.emitter, setting.request);
  }

  /** The response object with the request's own tools, in place of those that the provider was offered. */
  present(response: JsonObject): JsonObject {
    const { request, plan } = this.#setting;
    const entries = plan.tools.map(({ entry }) => entry);
    const { tools, tool_choice, max_tool_calls, max_output_tokens } = responseObject(
      { ...request, tools: entries, tool_choice: plan.allowed?.mode ?? request.tool_choice },
      { id: "" },
    );
    const warnings = [plan.warnings.toFields(), response].flatMap((fields) =>
      asObjects(fields[WARNINGS_FIELD]),
    );
    this.#createdAt ??= response.created_at;
    return {
      ...response,
      ...{ created_at: this.#createdAt, tools, tool_choice, max_tool_calls, max_output_tokens },
      ...(warnings.length > 0 && { [WARNINGS_FIELD]: warnings }),
    };
  }

  /** All the rounds as if they had been one call. */
  async run(turn: Turn): Promise<ResponseOutcome> {
    const ending = await this.#converse(turn)
      .catch((thrown: unknown) => {
        if (this.#latest === NO_OUTCOME && !this.#runner?.hasRun) throw thrown;
        return this.#cut({ status: "failed", error: toApiError(thrown) });
      })
      .finally(() => {
        for (const cleanup of this.#setting.plan.cleanups.splice(0)) cleanup();
      });
    const hasRun = this.#runner?.hasRun ?? false;
    const { error } = ending;
    if (!error) this.#output.begin();
    const response = ending.response ?? responseObject(this.#setting.request, { id: "" });
    return {
      ...ending,
      // Stock clients would otherwise send the whole turn again, and run its tools a second time.
      error: error && hasRun ? withoutRetry(error) : error,
      outputSent: hasRun || this.#reachedClient,
      output: this.#output.items,
      response: { ...response, usage: toResponsesUsage(turn.usage) },
    };
  }

  async #converse(turn: Turn): Promise<ResponseOutcome> {
    const { origin, request, plan, toolbox, draft, responseId } = this.#setting;
    const started = await origin.control.during((signal) => this.#start(turn, signal));
    if (!started) return NO_OUTCOME;
    const { offer, runner } = started;
    // An answer changes the result of a call that a socket may remember, so the whole history is sent.
    let link: Pick<Round, "parentId" | "newInput"> = {
      parentId: plan.hasAnswers ? undefined : draft.parent?.id,
      newInput: undefined,
    };

    for (let round = 1; ; round++) {
      if (round > toolbox.maxRounds) runner.callsLeft = 0;
      const isClosing = round > 1 && runner.callsLeft === 0;
      const settings = offer.request(round === 1 && this.#transcript.length === 0, runner.callsLeft);
      if (request.max_output_tokens) {
        settings.max_output_tokens = request.max_output_tokens - turn.usage.output_tokens;
        if (round > 1 && settings.max_output_tokens < LEAST_OUTPUT_TOKENS)
          return this.#stopFor("max_output_tokens");
      }
      const size = {
        addedInputTokens:
          settingsTokens(settings) - settingsTokens(request) + estimateTokens(this.#transcript),
        maxOutputTokens: isWarmUp(request) ? 0 : (settings.max_output_tokens ?? undefined),
      };
      const served = await turn.call(
        (target, outputLimit) => this.#attempt(target, outputLimit, offer, { ...link, request: settings }),
        size,
      );
      if (!served) return this.#cut({ status: "cancelled" });

      const calls = served.output.filter((item) => offer.intercepts(item));
      const shown = served.output.filter((item) => !offer.intercepts(item));
      this.#take(served, shown);
      if (calls.length === 0) return served;
      // From here on the provider awaits results, so its socket cannot be left for the next turn to continue.
      if (served.status !== "completed") return { ...served, socket: undefined };
      if (!origin.control.wanted) return this.#cut({ status: "cancelled" });

      const { transcript, outputs, asked } = await origin.control.during((signal) =>
        runner.run(calls, signal),
      );
      this.#transcript.push(...transcript);
      if (origin.control.stopReason) return this.#cut({ status: "cancelled" });
      if (asked || shown.some(isClientToolCall)) return { ...served, socket: undefined };
      if (isClosing) return this.#stopFor("max_tool_calls");

      link = { parentId: `${responseId}#${round}`, newInput: outputs };
      const providerId = served.report.providerResponseId;
      if (served.socket?.alive && providerId) {
        served.socket.head = { id: `${responseId}#${round}`, providerId, model: served.target.model };
      }
    }
  }

  /** Lists the tools, and acts on the user's answers. Undefined if the turn was stopped first. */
  async #start(turn: Turn, signal: AbortSignal): Promise<{ offer: Offer; runner: Runner } | undefined> {
    const { origin, request, plan, toolbox, draft, responseId, canAsk } = this.#setting;
    const { caller } = origin;
    const { decisions, log, maxCalls } = toolbox;
    const opened = await Promise.all(
      plan.tools.map(async (tool) => ({ ...tool, tools: [], ...(await tool.toolset?.open(signal)) })),
    );
    if (!origin.control.wanted) return undefined;

    const offer = new Offer(request, plan, opened);
    const audit = new Audit({ caller, turnId: turn.id, responseId, stored: request.store ?? true });
    const runner = new Runner({
      ...{ turn, owner: caller.owner, offer, output: this.#output, audit, decisions, log, canAsk },
      inParallel: request.parallel_tool_calls !== false,
      maxCalls: Math.min(asCount(request.max_tool_calls) ?? maxCalls, maxCalls),
    });
    this.#runner = runner;
    if (isWarmUp(request)) return { offer, runner };

    const hidesTools = hasLockedTools(caller);
    warnOfUnusableTools(opened, { canAsk, hidesTools }, plan.warnings);
    if (!hidesTools) this.#output.holdListings(opened.filter(({ toolset }) => toolset?.listedAs));
    if (plan.hasAnswers) {
      const answers = await readAnswers({
        items: draft.allItems(),
        input: draft.input,
        offer,
        audit,
        decisions,
      });
      this.#transcript.push(...(await runner.answer(answers, signal)));
    }
    return { offer, runner };
  }

  async #attempt(
    target: Target,
    outputLimit: number | undefined,
    offer: Offer,
    round: Omit<Round, "sink" | "soFar">,
  ): Promise<ResponseResult> {
    const sink = new RoundStream(this.#output, offer);
    const result = await this.#setting.attempt(target, outputLimit, {
      ...round,
      sink,
      soFar: this.#transcript,
    });
    return { ...result, outputSent: sink.reachedClient };
  }

  #take(served: ResponseOutcome, shown: readonly Item[]): void {
    if (shown.length > 0) this.#output.begin();
    this.#latest = served;
    this.#reachedClient ||= served.outputSent;
    this.#output.items.push(...shown);
    this.#transcript.push(...shown);
  }

  /** An ending between two rounds. */
  #cut(ending: Pick<ResponseOutcome, "status" | "error">): ResponseOutcome {
    return { ...this.#latest, last: undefined, errorFirst: true, socket: undefined, ...ending };
  }

  #stopFor(reason: string): ResponseOutcome {
    const response = {
      ...this.#latest.response,
      status: "incomplete",
      incomplete_details: { reason },
      completed_at: null,
    };
    const last = { ...this.#latest.last, type: "response.incomplete" };
    return { ...this.#cut({ status: "incomplete" }), response, last };
  }
}
