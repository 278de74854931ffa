import { createHash } from "node:crypto";
import { asCount, asString, type JsonObject } from "../../support/json.ts";
import { Fault } from "../fault.ts";
import type { Endpoint, HttpCall } from "../http-call.ts";
import type { Provider } from "../provider.ts";
import { check, messageItem } from "../rules.ts";
import { tokenCounts } from "../tokens.ts";
import type { TokenCounts } from "../types.ts";

/** One transparent pixel. */
const IMAGE =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg==";
const TOKENS_AN_IMAGE = 272;

type Answer = (call: HttpCall, texts: string[], usage: TokenCounts | null) => void;

/** Embeddings, images and moderations. Of a scripted reply they take `usage`, `error`, `hold` and `raw`. */
export function relayedEndpoints(provider: Provider): Endpoint[] {
  const endpoint = (api: string, path: RegExp, field: string, answer: Answer): Endpoint => ({
    method: "POST",
    path,
    serve(call) {
      const given = call.body[field];
      const isOne = !Array.isArray(given) || typeof given[0] === "number";
      const texts = (isOne ? [given] : given).map((each) => asString(each) ?? JSON.stringify(each));
      const read = () => {
        check(given !== undefined, `'${field}' is required.`, field);
        return { context: [messageItem("user", texts.join("\n"))], tools: [] };
      };
      const arrival = call.arrival(api, asString(call.body.model) ?? "", isStreamed(call));
      return provider.serve(arrival, read, async ({ usage, error, hold, raw }, request) => {
        await hold?.until;
        request.outcome = error ? "failed" : "completed";
        if (error) throw new Fault(error);
        const input_tokens = Math.ceil(texts.join("").length / 4);
        const counted = { input_tokens, output_tokens: api === "images" ? TOKENS_AN_IMAGE : 0 };
        request.usage = usage === null ? null : tokenCounts(usage ?? counted);
        if (!raw) return answer(call, texts, request.usage);
        for (const line of raw) {
          if (isStreamed(call)) call.event(line);
          else call.write(line, "application/json");
        }
        call.end();
      });
    },
  });
  return [
    endpoint("embeddings", /\/embeddings$/, "input", embed),
    endpoint("images", /\/images\/(generations|edits)$/, "prompt", draw),
    endpoint("moderations", /\/moderations$/, "input", moderate),
  ];
}

function isStreamed({ body }: HttpCall): boolean {
  return String(body.stream) === "true";
}

const embed: Answer = (call, texts, usage) => {
  const length = asCount(call.body.dimensions) ?? 8;
  const data = texts.map((text, index) => {
    const bytes = createHash("shake256", { outputLength: length }).update(text).digest();
    const vector = Float32Array.from(bytes, (byte) => byte / 128 - 1);
    const embedding =
      call.body.encoding_format === "base64" ? Buffer.from(vector.buffer).toString("base64") : [...vector];
    return { object: "embedding", index, embedding };
  });
  const counts = usage ? { prompt_tokens: usage.input_tokens, total_tokens: usage.input_tokens } : undefined;
  call.json({ object: "list", data, model: call.body.model, usage: counts });
};

const draw: Answer = (call, _texts, counts) => {
  const { input_tokens = 0, output_tokens = 0 } = counts ?? {};
  const usage = counts
    ? { input_tokens, output_tokens, total_tokens: input_tokens + output_tokens }
    : undefined;
  if (!isStreamed(call)) {
    const data = Array.from({ length: Number(call.body.n ?? 1) }, () => ({ b64_json: IMAGE }));
    call.json({ created: 0, data, usage });
    return;
  }
  const send = (stage: string, fields: JsonObject): void => {
    const type = `${call.params[0] === "edits" ? "image_edit" : "image_generation"}.${stage}`;
    call.event(JSON.stringify({ type, b64_json: IMAGE, ...fields }), type);
  };
  send("partial_image", { partial_image_index: 0 });
  send("completed", { usage });
  call.end();
};

const moderate: Answer = (call, texts) => {
  const results = texts.map(() => ({ flagged: false, categories: {}, category_scores: {} }));
  call.json({ id: "modr-simulated", model: call.body.model, results });
};
