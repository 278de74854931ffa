import type { Bill } from "../../../protocol/bill.ts";
import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Assistance, Assistants } from "../../features/assistants/assistance.ts";
import { inputItems } from "../../formats/responses/items.ts";
import { readReport } from "../../formats/responses/usage.ts";
import { speaksResponses } from "../../providers/presets.ts";
import type { Target } from "../../providers/provider.ts";
import { withOwnNames } from "../../providers/request.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { extend } from "../../support/extend.ts";
import { newId } from "../../support/ids.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import type { Draft } from "../history/draft.ts";
import type { History } from "../history/history.ts";
import { type RelayResult, relayJson } from "../turn/json-call.ts";
import type { Ending, Operation, Requirements, Turn, TurnOrigin } from "../turn/operation.ts";
import { itemsAt } from "./foreign.ts";
import { demandOf, openDraft } from "./prepare.ts";
import { readRequest, settingsOf } from "./request.ts";
import { summarise } from "./summarise.ts";

export interface CompactOptions {
  history: History;
  assistants: Assistants | undefined;
  origin: TurnOrigin;
  request: JsonObject;
  finish(reply: JsonObject | ApiError, bill: Bill | undefined): void;
}

interface Prepared {
  request: ResponsesRequest;
  draft: Draft;
  assistance: Assistance | undefined;
}

/** `POST /v1/responses/compact`: the provider turns a conversation into items that start a shorter one. */
export class CompactOperation implements Operation {
  readonly operation = "responses";
  readonly responseId = newId("resp");
  readonly request: JsonObject;
  readonly #options: CompactOptions;
  #prepared: Prepared | undefined;

  constructor(options: CompactOptions) {
    this.#options = options;
    this.request = options.request;
  }

  async prepare(body: JsonObject): Promise<Requirements> {
    const { history, assistants, origin } = this.#options;
    const given = readRequest(body, origin.caller);
    const assistance = await assistants?.begin(given, inputItems(given.input), origin);
    const request = assistance?.request ?? given;
    const draft = await openDraft(history, origin.caller, request, {
      id: this.responseId,
      input: inputItems(request.input),
    });
    this.release();
    this.#prepared = { request, draft, assistance };
    assistance?.vet(draft);
    return extend(demandOf(request, draft, assistance?.model), {
      maxOutputTokens: request.max_output_tokens ?? undefined,
    });
  }

  async run(turn: Turn): Promise<Ending> {
    const { history, origin, finish } = this.#options;
    const { draft, assistance } = this.#state;
    const generate = (calls: Turn) => calls.call((target, outputLimit) => this.#attempt(target, outputLimit));
    const served = await (assistance?.compact(turn, draft, generate) ?? generate(turn));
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

  get #state(): Prepared {
    if (!this.#prepared) throw new Error("The turn has not been prepared.");
    return this.#prepared;
  }

  #attempt(target: Target, outputLimit: number | undefined): Promise<RelayResult> {
    const { request, draft, assistance } = this.#state;
    const { control, headers, caller } = this.#options.origin;
    const { provider, model } = target;
    const call = { target, caller, clientHeaders: headers };
    const settings = settingsOf(request, model);
    // No tool runs here, and an MCP entry may hold a client's credentials.
    if (settings.tools) settings.tools = asObjects(settings.tools).filter(({ type }) => type !== "mcp");
    const history = draft.historyFor(provider.name);
    const input = itemsAt(target, assistance?.show(history) ?? history);
    if (!speaksResponses(provider.config.api)) {
      const max_output_tokens = outputLimit ?? settings.max_output_tokens;
      return summarise(call, control, { ...settings, max_output_tokens }, input);
    }
    const body = JSON.stringify({ ...withOwnNames(call, settings, settings), input });
    const url = provider.url("/responses/compact");
    return relayJson(provider, control, { url, headers: provider.headers(headers), body }, readReport);
  }
}
