// Claude's hosts count on routes of their own.
import { toInvokeBody } from "../formats/bedrock/invoke.ts";
import { Warnings } from "../formats/bridge/warnings.ts";
import type { Headers } from "../server/types.ts";
import { asCount, asObject, type JsonObject } from "../support/json.ts";
import { invokesModel } from "./aws-dialect.ts";
import type { UpstreamRequest } from "./http.ts";
import type { Provider, Target } from "./provider.ts";
import { offerBetas, pathSegment, withSignature } from "./request.ts";

const VERTEX_METHOD = /\{model\}:streamRawPredict$/;
/** Bedrock counts by the model's own id, and refuses that of a regional profile, such as `us.anthropic.…`. */
const PROFILE_PREFIX = /^[a-z-]+\.(?=anthropic\.)/;

export function hostsClaude({ config }: Provider): boolean {
  return invokesModel(config) || (config.api === "messages" && VERTEX_METHOD.test(config.path ?? ""));
}

/** `question` is the body that Anthropic's own route would take. */
export function hostedCount(target: Target, clientHeaders: Headers, question: JsonObject): UpstreamRequest {
  const { provider } = target;
  const { config } = provider;
  const versioned = { ...question, anthropic_version: config.extra_body?.anthropic_version };
  if (!invokesModel(config)) {
    const url = provider.url((config.path ?? "").replace(VERTEX_METHOD, "count-tokens:rawPredict"));
    return { url, headers: provider.headers(clientHeaders), body: JSON.stringify(versioned) };
  }

  // Bedrock takes a whole request, whose output limit must be above its thinking budget.
  const max_tokens = (asCount(asObject(question.thinking)?.budget_tokens) ?? 0) + 1;
  const { betas } = offerBetas({ target, clientHeaders, warnings: new Warnings() }, question);
  const invoked = JSON.stringify(toInvokeBody({ ...versioned, model: undefined, max_tokens }, betas));
  const body = JSON.stringify({ input: { invokeModel: { body: Buffer.from(invoked).toString("base64") } } });
  const url = provider.url(`/model/${pathSegment(target).replace(PROFILE_PREFIX, "")}/count-tokens`);
  const headers = provider
    .headers(clientHeaders)
    .then(({ "anthropic-beta": _, ...sent }) => withSignature(config, url, body, sent));
  return { url, headers, body };
}
