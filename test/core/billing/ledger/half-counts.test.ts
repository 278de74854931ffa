import { describe, expect, test } from "vitest";
import { ask, PATHS } from "../../../api/chat-and-messages/support.ts";
import { ANSWERS, rawBridge, streaming } from "../../../providers/bridges/support.ts";
import { rawReply } from "../prices/raw-reply.ts";

const content = [{ type: "output_text", text: "Hello", annotations: [] }];
const { raw } = rawReply([{ type: "message", role: "assistant", content }], {
  input_tokens: 7,
  output_tokens: 3,
});
/** 100 tokens, by the estimate. The answer is 2. */
const INPUT = "word".repeat(100);

/** An answer whose count of 7 tokens in, or of 3 out, is `odd`. */
function answer(api, count, odd) {
  const events =
    api === "responses"
      ? raw.map((event) => JSON.parse(event))
      : [...ANSWERS[api].text, ...ANSWERS[api].end()];
  return streaming(api, JSON.parse(JSON.stringify(events, (_, value) => (value === count ? odd : value))));
}

async function expectEstimates(api, odd, turn) {
  const billed = [];
  for (const count of [7, 3]) {
    const gateway = await rawBridge(api, answer(api, count, odd), { provider: { api_key: "any" } });
    await turn(gateway);
    billed.push(...(await gateway.bills()));
  }
  const about100 = expect.toSatisfy((tokens) => tokens >= 100 && tokens < 110);
  expect(billed).toMatchObject([
    { status: "completed", usage: { input_tokens: about100, estimated: true } },
    { status: "completed", usage: { input_tokens: 7, output_tokens: 2, estimated: true } },
  ]);
}

describe.each([-5, "12", undefined])("one of a provider's two counts is %j, and is estimated", (odd) => {
  // Google's JSON leaves out a count that is zero.
  const apis = ["responses", "chat", "messages", "bedrock", ...(odd ? ["gemini"] : [])];

  test.each(apis)("from %s, for a Responses client", (api) =>
    expectEstimates(api, odd, ({ turn }) => turn({ input: INPUT })),
  );

  test.each(["chat", "messages"])("from %s, for a client of the same API", (api) => {
    const request = ask(api, { stream: true, messages: [{ role: "user", content: INPUT }] });
    return expectEstimates(api, odd, ({ post }) => post(PATHS[api], request));
  });
});
