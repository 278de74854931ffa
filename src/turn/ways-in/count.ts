import { NO_USAGE } from "../../billing/call.ts";
import { estimateTokens } from "../../billing/estimate.ts";
import { messagesClient } from "../../formats/messages/client/index.ts";
import { nativePath } from "../../providers/native.ts";
import type { Target } from "../../providers/provider.ts";
import { withOwnNames } from "../../providers/request.ts";
import { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { type RelayResult, relayJson } from "../relay.ts";
import { readRequest, settingsTokens } from "../responses/request.ts";
import type { Demand, Ending, Turn, Work } from "../work.ts";
import { estimateInput, needsHub, type WayInOptions } from "./work.ts";

type CountOptions = Pick<WayInOptions, "hub" | "origin" | "request">;

/**
 * `POST /v1/messages/count_tokens`: the provider's count where it has the route, and else an estimate. It
 * is admitted like a turn, as the text may reach a provider, and then withdrawn, as counting is free.
 */
export class CountWork implements Work {
  readonly operation = "count_tokens";
  readonly responseId = null;
  readonly request: JsonObject;
  /** Set by the time the pipeline has run. */
  outcome: JsonObject | ApiError = {};
  readonly #options: CountOptions;
  /** The request, if a provider may be shown it as it is. */
  #body: JsonObject | undefined;
  #estimate = 0;

  constructor(options: CountOptions) {
    this.#options = options;
    this.request = options.request;
  }

  prepare(body: JsonObject): Demand {
    const { model } = messagesClient.passthrough.outline(body);
    this.#body = needsHub({ ...this.#options, request: body }) ? undefined : body;
    let servedBy: string | undefined;
    if (this.#body) this.#estimate = estimateInput(body);
    else {
      // It is refused as its turn would be, but locked settings are not counted: their size is not the caller's to know.
      const { request } = messagesClient.toResponses(body);
      const { hub, origin } = this.#options;
      const admitted = readRequest(request, origin.caller);
      servedBy = hub.assistants?.modelFor(admitted, origin.caller);
      this.#estimate = estimateTokens(request.input) + settingsTokens(request);
    }
    // Of a request that is only estimated, no model reads anything.
    return {
      model,
      servedBy,
      estimatedInputTokens: 0,
      maxOutputTokens: 0,
      givenItems: this.#body ? undefined : () => [],
    };
  }

  async run(turn: Turn): Promise<Ending> {
    const served = await turn.call((target) => this.#attempt(target));
    const counted = served?.body?.input_tokens === undefined ? undefined : served.body;
    this.outcome = served?.error ?? counted ?? { input_tokens: this.#estimate, estimated: true };
    return {
      status: "withdrawn",
      error: this.outcome instanceof ApiError ? this.outcome : undefined,
      deliver() {},
    };
  }

  refuse(error: ApiError): void {
    this.outcome = error;
  }

  async #attempt(target: Target): Promise<RelayResult> {
    const { caller, control, headers } = this.#options.origin;
    const { provider, model } = target;
    const free = { report: { usage: NO_USAGE }, estimatedOutputTokens: 0 };
    const unasked: RelayResult = { ...free, status: "completed", outputSent: false };
    if (!this.#body || nativePath(provider, messagesClient, false) !== messagesClient.path) return unasked;

    const body = messagesClient.passthrough.forward(
      { ...this.#body, model },
      { quirks: provider.config.quirks, accepts: () => true },
    );
    const { model: deployed } = withOwnNames({ target, caller, clientHeaders: headers }, {}, { model });
    const request = {
      url: provider.url("/messages/count_tokens"),
      headers: provider.headers(headers),
      body: JSON.stringify({ ...body, model: deployed }),
    };
    const result = await relayJson(provider, control, request, () => ({}));
    const lacksRoute = result.error?.status === 404 || result.error?.status === 405;
    return lacksRoute ? unasked : { ...result, ...free };
  }
}
