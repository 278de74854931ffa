import type { Bill } from "../../../protocol/bill.ts";
import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Assistants } from "../../features/assistants/assistance.ts";
import { estimateTokens } from "../../formats/estimate.ts";
import { deferred } from "../../support/deferred.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Caller } from "../auth/caller.ts";
import { withAddedInput } from "../turn/added-input.ts";
import type { Ending, Operation, Requirements, Turn } from "../turn/operation.ts";
import type { ResponsesOperation } from "./operation.ts";
import { readRequest } from "./request.ts";

/** The response that a steer will lead to. It is admitted while its parent still runs, and then waits. */
export class SteerOperation implements Operation {
  readonly operation = "responses";
  readonly responseId = newId("resp");
  readonly request: JsonObject;
  readonly #parent: ResponsesOperation;
  readonly #caller: Caller;
  readonly #assistants: Assistants | undefined;
  readonly #admission = deferred<ResponsesRequest | ApiError>();
  readonly #start = deferred<ResponsesOperation | undefined>();
  readonly follows = this.#start.promise.then((work) => work !== undefined);
  /** False if a balance may not cover it. The gateway must then start it, and not the provider. */
  isFullyReserved = false;
  #admittedTokens = 0;
  #approved: ResponsesRequest | undefined;
  #work: ResponsesOperation | undefined;

  constructor(
    parent: ResponsesOperation,
    input: unknown,
    caller: Caller,
    assistants: Assistants | undefined,
  ) {
    this.request = { ...parent.request, generate: undefined, previous_response_id: parent.responseId, input };
    this.#parent = parent;
    this.#caller = caller;
    this.#assistants = assistants;
  }

  /** The request as it was let through, or the refusal. */
  get admission(): Promise<ResponsesRequest | ApiError> {
    return this.#admission.promise;
  }

  /** Runs `work` as this turn, or withdraws the turn if there is none. */
  start(work: ResponsesOperation | undefined): void {
    this.#start.resolve(work);
  }

  prepare(body: JsonObject): Requirements {
    const { requirements, target, responseId } = this.#parent;
    if (body.conversation) {
      throw gatewayError("unsupported_parameter", "A turn in a conversation cannot be steered.", {
        param: "conversation",
      });
    }
    this.#approved = readRequest(body, this.#caller);
    this.#admittedTokens = (requirements?.estimatedInputTokens ?? 0) + estimateTokens(this.#approved.input);
    return {
      ...requirements,
      waits: true,
      settings: this.#approved,
      previousResponseId: responseId,
      chainId: () => requirements?.chainId?.() ?? responseId,
      // `beforeTurn` may have changed the parent's request or this one, so only the history is the parent's.
      model: this.#approved.model,
      servedBy: this.#assistants?.modelFor(this.#approved, this.#caller),
      maxOutputTokens: this.#approved.max_output_tokens ?? undefined,
      metadata: this.#approved.metadata ?? undefined,
      estimatedInputTokens: this.#admittedTokens,
      affinity: target && { provider: target.provider.name, model: target.model },
    };
  }

  async run(turn: Turn): Promise<Ending> {
    this.isFullyReserved = turn.isFullyReserved;
    if (this.#approved) this.#admission.resolve(this.#approved);
    this.#work = await this.#start.promise;
    if (!this.#work) return { status: "withdrawn", deliver() {} };
    const { estimatedInputTokens } = await this.#work.prepare(this.#work.request);
    if (this.#work.isStartedByProvider) return this.#work.run(turn);
    // It also reads the parent's output, and any steers that merged into it.
    const added = estimatedInputTokens - this.#admittedTokens;
    return this.#work.run(withAddedInput(turn, () => added));
  }

  refuse(error: ApiError, bill: Bill | undefined): void {
    if (this.#work) this.#work.refuse(error, bill);
    else this.#admission.resolve(error);
  }

  release(): void {
    this.#work?.release();
  }
}
