import type { Bill } from "../../../protocol/bill.ts";
import type { Provider } from "../../providers/provider.ts";
import type { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { NO_USAGE } from "../billing/call.ts";
import type { Choice } from "../routing/member.ts";
import type { RelayResult } from "../turn/json-call.ts";
import type { Demand, Ending, Turn, Work } from "../turn/operation.ts";
import { unserved } from "./unserved.ts";

export interface FileCall {
  /** What `beforeTurn` is shown. A request that it returns changes nothing. */
  request: JsonObject;
  /** The provider that has the file, with the call's fee. Throws if it cannot be reached. */
  target(): Choice;
  attempt(provider: Provider): Promise<RelayResult>;
  /** Records what the provider did, before the client is told. */
  record?(result: RelayResult, provider: Provider): Promise<void>;
  deliver(result: RelayResult, bill: Bill): void;
  refuse(error: ApiError, bill: Bill | undefined): void;
}

/** One call of a provider's `/files`. It uses no model, and is admitted and billed like any turn. */
export class FileWork implements Work {
  readonly operation = "files";
  readonly responseId = null;
  readonly request: JsonObject;
  readonly #call: FileCall;

  constructor(call: FileCall) {
    this.#call = call;
    this.request = call.request;
  }

  prepare(): Demand {
    const target = this.#call.target();
    const model = `${target.provider.name}/${target.model}`;
    return { model, target, usesNoModel: true, estimatedInputTokens: 0, maxOutputTokens: 0 };
  }

  async run(turn: Turn): Promise<Ending> {
    const served = await turn.call(async ({ provider }) => ({
      ...(await this.#call.attempt(provider)),
      report: { usage: NO_USAGE },
    }));
    if (served) await this.#call.record?.(served, served.target.provider);
    if (served?.status !== "completed") return unserved(this, served);
    return { status: "completed", deliver: (bill) => this.#call.deliver(served, bill) };
  }

  refuse(error: ApiError, bill: Bill | undefined): void {
    this.#call.refuse(error, bill);
  }
}
