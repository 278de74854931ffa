import { asObject, asString, type JsonObject, parseObject } from "../../support/json.ts";
import { eventStreamMessage, exceptionFor } from "../bedrock/event-stream.ts";
import { checkSignature } from "../bedrock/signature.ts";
import type { Endpoint } from "../http-call.ts";
import type { Provider } from "../provider.ts";
import { check } from "../rules.ts";
import { countInput } from "../tokens.ts";
import { create } from "./endpoints.ts";
import { readMessages } from "./read.ts";
import { anthropicError } from "./writer.ts";

const STATUSES: Record<string, number> = {
  invalid_request_error: 400,
  rate_limit_error: 429,
  overloaded_error: 503,
};

/** Claude on Bedrock and on Vertex AI: the Messages API, with the model in the path and the version in the body. */
export function hostedMessagesEndpoints(provider: Provider): Endpoint[] {
  return [
    {
      method: "POST",
      path: /\/model\/([^/]+)\/(invoke|invoke-with-response-stream)$/,
      errorBody: ({ message }) => ({ message }),
      serve(call) {
        const [model = "", method] = call.params.map(decodeURIComponent);
        call.event = (json) => call.write(toAwsMessage(json), "application/vnd.amazon.eventstream");
        return create(call, provider, model, method !== "invoke", () => {
          checkSignature(call, provider);
          const { anthropic_beta: betas = [], ...body } = call.body;
          check(Array.isArray(betas), "'anthropic_beta' must be a list.");
          check(body.stream === undefined, "stream: Extra inputs are not permitted.");
          return withoutVersion(body, "bedrock-2023-05-31");
        });
      },
    },
    {
      method: "POST",
      path: /\/model\/([^/]+)\/count-tokens$/,
      errorBody: ({ message }) => ({ message }),
      serve(call) {
        checkSignature(call, provider);
        check(
          call.params[0]?.startsWith("anthropic."),
          "The provided model doesn't support counting tokens.",
        );
        const encoded = asString(asObject(asObject(call.body.input)?.invokeModel)?.body) ?? "";
        const { anthropic_beta: _, ...body } = parseObject(Buffer.from(encoded, "base64")) ?? {};
        check(body.max_tokens, "'max_tokens' is required.");
        const question = readMessages(withoutVersion(body, "bedrock-2023-05-31"), provider);
        call.json({ inputTokens: countInput(question).input_tokens });
      },
    },
    {
      method: "POST",
      path: /\/publishers\/anthropic\/models\/count-tokens:rawPredict$/,
      errorBody: anthropicError,
      serve(call) {
        const { anthropic_version: _, ...body } = call.body;
        check(body.model && !body.max_tokens, "Counting takes a 'model', and no 'max_tokens'.");
        call.json({ input_tokens: countInput(readMessages(body, provider)).input_tokens });
      },
    },
    {
      method: "POST",
      path: /\/publishers\/anthropic\/models\/([^/:]+):(rawPredict|streamRawPredict)$/,
      errorBody: anthropicError,
      serve(call) {
        const [model = "", method] = call.params.map(decodeURIComponent);
        const streamed = call.body.stream === true;
        return create(call, provider, model, streamed, () => {
          check(streamed === (method === "streamRawPredict"), "'stream' does not fit the method.");
          return withoutVersion(call.body, "vertex-2023-10-16");
        });
      },
    },
  ];
}

function withoutVersion({ anthropic_version, ...body }: JsonObject, version: string): JsonObject {
  check(anthropic_version === version, `'anthropic_version' must be '${version}'.`);
  check(body.model === undefined, "model: Extra inputs are not permitted.");
  return body;
}

function toAwsMessage(json: string): Buffer {
  const error = asObject(parseObject(json)?.error);
  if (!error) {
    return eventStreamMessage(
      "event",
      "chunk",
      JSON.stringify({ bytes: Buffer.from(json).toString("base64") }),
    );
  }
  const exception = exceptionFor(STATUSES[asString(error.type) ?? ""] ?? 500);
  return eventStreamMessage("exception", exception, JSON.stringify({ message: error.message }));
}
