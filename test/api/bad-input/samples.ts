// A valid request of each kind, with as many fields as can stand together.
const schema = { type: "object", properties: { city: { type: "string" } }, required: ["city"] };
const image = "data:image/png;base64,AA==";
const file = { filename: "a.pdf", file_data: "data:application/pdf;base64,AA==" };
const tool = { name: "weather", description: "Looks.", parameters: schema, strict: true };
const sampling = { temperature: 1, top_p: 1, stream: true, metadata: { user_id: "a" }, service_tier: "auto" };

export const ITEMS = [
  { type: "additional_tools", role: "developer", tools: [{ type: "custom", name: "exec" }] },
  { role: "developer", content: "Be brief." },
  {
    type: "message",
    id: "msg_1",
    role: "user",
    content: [
      { type: "input_text", text: "Look." },
      { type: "input_image", image_url: image, detail: "low" },
      { type: "input_file", ...file },
    ],
  },
  {
    type: "reasoning",
    id: "rs_1",
    summary: [{ type: "summary_text", text: "Hm." }],
    encrypted_content: null,
  },
  { role: "assistant", phase: "commentary", content: [{ type: "output_text", text: "Looking." }] },
  { type: "function_call", id: "fc_1", call_id: "a", name: "weather", arguments: "{}", status: "completed" },
  { type: "custom_tool_call", call_id: "b", name: "exec", input: "ls" },
  { type: "tool_search_call", call_id: "c", arguments: { query: "x" } },
  { type: "function_call_output", call_id: "a", output: "Sunny." },
  { type: "custom_tool_call_output", call_id: "b", output: [{ type: "input_text", text: "a.txt" }] },
  {
    type: "tool_search_output",
    call_id: "c",
    tools: [{ type: "namespace", name: "n", tools: [{ type: "function", name: "f" }] }],
  },
];

export const REQUESTS = {
  "/v1/responses": {
    ...sampling,
    input: ITEMS,
    instructions: "Help.",
    tools: [{ type: "function", ...tool }, { type: "web_search" }],
    tool_choice: { type: "allowed_tools", mode: "auto", tools: [{ type: "function", name: "weather" }] },
    text: { verbosity: "low", format: { type: "json_schema", name: "a", schema, strict: true } },
    reasoning: { effort: "low", summary: "auto" },
    include: ["reasoning.encrypted_content"],
    max_output_tokens: 4000,
    max_tool_calls: 2,
    parallel_tool_calls: true,
    store: true,
    previous_response_id: null,
    conversation: null,
    truncation: "auto",
    prompt_cache_key: "k",
    safety_identifier: "s",
    user: "u",
  },
  "/v1/chat/completions": {
    ...sampling,
    messages: [
      { role: "system", content: "Help.", name: "n" },
      {
        role: "user",
        content: [
          { type: "text", text: "Look." },
          { type: "image_url", image_url: { url: image, detail: "low" } },
          { type: "file", file },
        ],
      },
      {
        role: "assistant",
        content: "Looking.",
        reasoning_content: "Hm.",
        tool_calls: [{ id: "a", type: "function", function: { name: "weather", arguments: "{}" } }],
      },
      { role: "tool", tool_call_id: "a", content: "Sunny." },
    ],
    tools: [{ type: "function", function: tool }],
    tool_choice: { type: "function", function: { name: "weather" } },
    response_format: { type: "json_schema", json_schema: { name: "a", schema } },
    stream_options: { include_usage: true },
    reasoning_effort: "low",
    max_completion_tokens: 4000,
    stop: ["END"],
    n: 1,
  },
  "/v1/completions": { ...sampling, prompt: ["Say"], max_tokens: 50, stop: "END", n: 1, echo: false },
  "/v1/messages": {
    ...sampling,
    system: [{ type: "text", text: "Help.", cache_control: { type: "ephemeral" } }],
    messages: [
      {
        role: "user",
        content: [{ type: "image", source: { type: "base64", media_type: "image/png", data: "AA==" } }],
      },
      { role: "assistant", content: [{ type: "tool_use", id: "a", name: "weather", input: {} }] },
      {
        role: "user",
        content: [
          {
            type: "tool_result",
            tool_use_id: "a",
            is_error: false,
            content: [{ type: "text", text: "Sun." }],
          },
        ],
      },
    ],
    tools: [{ name: "weather", description: "Looks.", input_schema: schema }],
    tool_choice: { type: "auto", disable_parallel_tool_use: true },
    thinking: { type: "enabled", budget_tokens: 1024 },
    max_tokens: 4000,
    stop_sequences: ["END"],
  },
};

/** What an exception in the gateway looks like to a client of any format. own-fault.test.ts proves it. */
export const OWN_FAULT = /The gateway failed to handle/;
