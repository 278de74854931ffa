import type { Bill } from "../../../protocol/bill.ts";
import type { Caller } from "../../core/auth/caller.ts";
import type { RoutedTarget } from "../../core/routing/member.ts";
import { mayUse, type Router } from "../../core/routing/router.ts";
import { failedEnding } from "../../core/turn/ending.ts";
import type { RelayResult } from "../../core/turn/json-call.ts";
import type { Ending, Operation, Requirements, Turn } from "../../core/turn/operation.ts";
import { NO_USAGE } from "../../formats/usage.ts";
import { hasOpenAiRoutes } from "../../providers/native.ts";
import type { Provider } from "../../providers/provider.ts";
import type { Headers } from "../../server/types.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";

export interface FileCall {
  /** What `beforeTurn` is shown. A request that it returns changes nothing. */
  request: JsonObject;
  /** The provider that has the file, with the call's fee. Throws if it cannot be reached. */
  target(): RoutedTarget;
  attempt(provider: Provider): Promise<RelayResult>;
  /** Records what the provider did, before the client is told. */
  record?(result: RelayResult, provider: Provider): Promise<void>;
  deliver(result: RelayResult, bill: Bill): void;
  refuse(error: ApiError, bill: Bill | undefined): void;
}

/** One call of a provider's `/files`. It uses no model, and is admitted and billed like any turn. */
export class FileOperation implements Operation {
  readonly operation = "files";
  readonly responseId = null;
  readonly request: JsonObject;
  readonly #call: FileCall;

  constructor(call: FileCall) {
    this.#call = call;
    this.request = call.request;
  }

  prepare(): Requirements {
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
    if (served?.status !== "completed") return failedEnding(this, served);
    return { status: "completed", deliver: (bill) => this.#call.deliver(served, bill) };
  }

  refuse(error: ApiError, bill: Bill | undefined): void {
    this.#call.refuse(error, bill);
  }
}

interface UploadChoice {
  router: Router;
  caller: Caller;
  headers: Headers;
  /** `files.provider`. */
  configured: string | undefined;
}

/** The provider for an upload, which names no model: the one asked for, or else the only one that fits. */
export function providerForUpload({ router, caller, headers, configured }: UploadChoice): string {
  const fits = headers["anthropic-version"] ? hasAnthropicFiles : hasOpenAiRoutes;
  const usable = [...router.providers.values()]
    .filter((provider) => fits(provider) && hasModelAt(router, caller, provider.name))
    .map(({ name }) => name);
  const asked = headers["x-provider"];
  const chosen = asked ?? usable.find((name) => name === configured) ?? (usable.length === 1 && usable[0]);
  if (chosen && usable.includes(chosen)) return chosen;
  const message =
    usable.length === 0
      ? "None of your providers keeps files in this API."
      : `Name the provider for this file in the X-Provider header: ${usable.join(", ")}.`;
  throw gatewayError("invalid_request", message);
}

/** Bedrock and Vertex AI, which have a `path`, keep none. */
function hasAnthropicFiles({ config }: Provider): boolean {
  return config.api === "messages" && config.path === undefined;
}

function hasModelAt(router: Router, caller: Caller, provider: string): boolean {
  const leadsThere = (model: string): boolean => {
    try {
      return router.resolve(model, caller, undefined).targets.some(({ member }) => member.name === provider);
    } catch {
      return false;
    }
  };
  const names = [...router.aliases.keys(), ...(caller.identity.models ?? [])];
  return mayUse(caller, `${provider}/*`) || names.some(leadsThere);
}
