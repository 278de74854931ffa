import type { Bill } from "../../../protocol/bill.ts";
import type { ResponsesRequest } from "../../../protocol/request.ts";
import { inputItems } from "../../formats/responses/items.ts";
import { readReport } from "../../formats/responses/usage.ts";
import { Draft } from "../../history/draft.ts";
import type { History } from "../../history/history.ts";
import { speaksResponses } from "../../providers/presets.ts";
import type { Target } from "../../providers/provider.ts";
import { withOwnNames } from "../../providers/request.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { newId } from "../../support/ids.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import { type RelayResult, relayJson } from "../relay.ts";
import type { Demand, Ending, Turn, TurnOrigin, Work } from "../work.ts";
import { itemsAt } from "./foreign.ts";
import { conversationOf, readRequest, settingsOf, settingsTokens } from "./request.ts";
import { summarise } from "./summarise.ts";

export interface CompactOptions {
  history: History;
  origin: TurnOrigin;
  request: JsonObject;
  finish(reply: JsonObject | ApiError, bill: Bill | undefined): void;
}

/** `POST /v1/responses/compact`: the provider turns a conversation into items that start a shorter one. */
export class CompactWork implements Work {
  readonly operation = "responses";
  readonly responseId = newId("resp");
  readonly request: JsonObject;
  readonly #options: CompactOptions;
  #prepared: { request: ResponsesRequest; draft: Draft } | undefined;

  constructor(options: CompactOptions) {
    this.#options = options;
    this.request = options.request;
  }

  async prepare(body: JsonObject): Promise<Demand> {
    const { history, origin } = this.#options;
    const request = readRequest(body, origin.caller);
    const draft = await Draft.open(history, {
      id: this.responseId,
      owner: origin.caller.owner,
      parentId: request.previous_response_id ?? undefined,
      conversation: request.conversation ? await conversationOf(request, origin.caller, history) : undefined,
      input: inputItems(request.input),
      stored: false,
      scope: undefined,
    });
    this.release();
    this.#prepared = { request, draft };
    const estimatedInputTokens = draft.tokens + settingsTokens(request);
    return {
      model: request.model,
      estimatedInputTokens,
      affinity: draft.affinity,
      givenItems: () => draft.givenItems(),
    };
  }

  async run(turn: Turn): Promise<Ending> {
    const { history, origin, finish } = this.#options;
    const served = await turn.call((target) => this.#attempt(target));
    if (!served?.body) {
      const error = served?.error ?? gatewayError("shutting_down", "The turn was stopped before it ended.");
      return { status: served?.status ?? "cancelled", error, deliver: (bill) => finish(error, bill) };
    }
    history.issuers.noteIssued(asObjects(served.body.output), served.target.provider.name);
    const reply = { ...served.body, id: this.responseId };
    return {
      status: "completed",
      deliver: (bill) => finish(origin.caller.policy?.conceal(reply) ?? reply, bill),
    };
  }

  refuse(error: ApiError, bill: Bill | undefined): void {
    this.#options.finish(error, bill);
  }

  release(): void {
    this.#prepared?.draft.release();
  }

  #attempt(target: Target): Promise<RelayResult> {
    if (!this.#prepared) throw new Error("The turn has not been prepared.");
    const { request, draft } = this.#prepared;
    const { control, headers, caller } = this.#options.origin;
    const { provider, model } = target;
    const call = { target, caller, clientHeaders: headers };
    const settings = settingsOf(request, model);
    // No tool runs here, and an MCP entry may hold a client's credentials.
    if (settings.tools) settings.tools = asObjects(settings.tools).filter(({ type }) => type !== "mcp");
    const input = itemsAt(target, draft.historyFor(provider.name));
    if (!speaksResponses(provider.config.api)) return summarise(call, control, settings, input);
    const body = JSON.stringify({ ...withOwnNames(call, settings, settings), input });
    const url = provider.url("/responses/compact");
    return relayJson(provider, control, { url, headers: provider.headers(headers), body }, readReport);
  }
}
