import type { Target } from "../../providers/provider.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Ending, Requirements, Turn } from "../turn/operation.ts";
import { ResponsesOperation } from "./operation.ts";
import type { ResponseOptions } from "./options.ts";

/** A response that a provider started by itself. It is admitted and billed like any other, and never retried. */
export class UnaskedWork extends ResponsesOperation {
  readonly follows = Promise.resolve(true);
  readonly #target: Target;

  constructor(options: ResponseOptions, target: Target) {
    super(options);
    this.#target = target;
  }

  override async prepare(body: JsonObject): Promise<Requirements> {
    return { ...(await super.prepare(body)), target: this.#target };
  }

  override async run(turn: Turn): Promise<Ending> {
    return this.conclude(
      await turn.call(async (target) => ({ ...(await this.attempt(target, undefined)), outputSent: true })),
    );
  }
}
