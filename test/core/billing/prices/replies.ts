// A provider's reply in each format, with any usage: `whole` as one object, and `events` as a stream.

const TEXT = [{ type: "text", text: "Hi" }];

export function chat(usage, fields?) {
  const choice = { index: 0, finish_reason: "stop" };
  const message = { role: "assistant", content: "Hi" };
  const head = { id: "chat_1", ...fields };
  return {
    whole: { ...head, choices: [{ ...choice, message }], usage },
    events: [
      { ...head, choices: [{ ...choice, delta: message }] },
      { ...head, choices: [], usage },
      "[DONE]",
    ],
  };
}

export function responses(usage, fields?) {
  const head = { id: "resp_1", object: "response", output: [] };
  const whole = { ...head, status: "completed", usage, ...fields };
  return {
    whole,
    events: [
      { type: "response.created", sequence_number: 0, response: { ...head, status: "in_progress" } },
      { type: "response.completed", sequence_number: 1, response: whole },
    ],
  };
}

/** As at Anthropic, the stream gives speed, tier and region at its start only. */
export function messages(usage, { content = TEXT, model, ...stop } = {}) {
  const { speed, service_tier, inference_geo, iterations, server_tool_use, ...counts } = usage;
  const head = { id: "msg_1", type: "message", role: "assistant", model };
  const delta = { stop_reason: "end_turn", ...stop };
  const first = { ...counts, output_tokens: 1, speed, service_tier, inference_geo };
  return {
    whole: { ...head, content, ...delta, usage },
    events: [
      { type: "message_start", message: { ...head, content: [], usage: first } },
      ...content.flatMap((content_block, index) => [
        { type: "content_block_start", index, content_block },
        { type: "content_block_stop", index },
      ]),
      { type: "message_delta", delta, usage: { ...counts, iterations, server_tool_use } },
      { type: "message_stop" },
    ],
  };
}

export function gemini(usageMetadata, { modelVersion, ...candidate } = {}) {
  const content = { role: "model", parts: [{ text: "Hi" }] };
  return {
    events: [{ candidates: [{ content, finishReason: "STOP", ...candidate }], usageMetadata, modelVersion }],
  };
}

export function bedrock(metadata, stop?) {
  const output = stop ? [] : [{ contentBlockDelta: { contentBlockIndex: 0, delta: { text: "Hi" } } }];
  const messageStop = { stopReason: "end_turn", ...stop };
  return { events: [{ messageStart: { role: "assistant" } }, ...output, { messageStop }, { metadata }] };
}

export function images(usage, fields?) {
  return {
    whole: { data: [{ b64_json: "AA==" }], usage, ...fields },
    events: [{ type: "image_generation.completed", b64_json: "AA==", usage, ...fields }],
  };
}
