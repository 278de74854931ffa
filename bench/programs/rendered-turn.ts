import { deltaText, INPUT_TOKENS, MODEL, microseconds } from "../script.ts";

const ID_MARK = "#".repeat(16);
const TIME_MARK = "@".repeat(15);

/** One turn's WebSocket frames, rendered once, so that the provider costs far less than any relay. */
export class RenderedTurn {
  /** Where each delta's frame starts, and where its time is written. */
  readonly deltas: { start: number; time: number }[] = [];
  readonly #bytes: Buffer;
  readonly #idOffsets: number[] = [];

  constructor(deltas: number) {
    const frames = eventsOf(deltas).map((event, sequence_number) =>
      textFrame(JSON.stringify({ ...event, sequence_number })),
    );
    let start = 0;
    for (const frame of frames) {
      const time = frame.indexOf(TIME_MARK);
      if (time >= 0) this.deltas.push({ start, time: start + time });
      start += frame.length;
    }
    this.#bytes = Buffer.concat(frames);
    for (let at = this.#bytes.indexOf(ID_MARK); at >= 0; at = this.#bytes.indexOf(ID_MARK, at + 1)) {
      this.#idOffsets.push(at);
    }
  }

  /** A copy whose response and item have ids of their own. */
  copy(serial: number): { id: string; bytes: Buffer } {
    const bytes = Buffer.from(this.#bytes);
    const digits = String(serial).padStart(ID_MARK.length, "0");
    for (const offset of this.#idOffsets) bytes.write(digits, offset, "latin1");
    return { id: longId("resp", digits), bytes };
  }
}

export function timeStamp(): string {
  return String(microseconds()).padStart(TIME_MARK.length, "0");
}

function longId(prefix: string, digits: string): string {
  return `${prefix}_0a63f40a2632b74300699f8819a5e08196${digits}`;
}

function eventsOf(deltas: number): object[] {
  const words = Array.from({ length: deltas }, (_, index) => deltaText(index));
  const text = words.join("");
  const part = { type: "output_text", annotations: [], logprobs: [], text };
  const id = longId("msg", ID_MARK);
  const item = { id, type: "message", status: "completed", content: [part], role: "assistant" };
  const place = { content_index: 0, item_id: id, output_index: 0 };
  const usage = {
    input_tokens: INPUT_TOKENS,
    input_tokens_details: { cached_tokens: 1024 },
    output_tokens: deltas,
    output_tokens_details: { reasoning_tokens: 0 },
    total_tokens: INPUT_TOKENS + deltas,
  };
  return [
    { type: "response.created", response: response({}) },
    { type: "response.in_progress", response: response({}) },
    {
      type: "response.output_item.added",
      item: { ...item, status: "in_progress", content: [] },
      output_index: 0,
    },
    { type: "response.content_part.added", ...place, part: { ...part, text: "" } },
    ...words.map((delta) => ({
      type: "response.output_text.delta",
      content_index: 0,
      delta,
      item_id: id,
      logprobs: [],
      obfuscation: TIME_MARK,
      output_index: 0,
    })),
    { type: "response.output_text.done", ...place, logprobs: [], text },
    { type: "response.content_part.done", ...place, part },
    { type: "response.output_item.done", item, output_index: 0 },
    { type: "response.completed", response: response({ status: "completed", output: [item], usage }) },
  ];
}

function response(fields: object): object {
  return {
    id: longId("resp", ID_MARK),
    object: "response",
    created_at: 1_790_000_000,
    status: "in_progress",
    background: false,
    completed_at: null,
    error: null,
    frequency_penalty: 0,
    incomplete_details: null,
    instructions: null,
    max_output_tokens: null,
    max_tool_calls: null,
    model: MODEL,
    output: [],
    parallel_tool_calls: true,
    presence_penalty: 0,
    previous_response_id: null,
    prompt_cache_key: null,
    reasoning: { effort: "none", summary: null },
    safety_identifier: null,
    service_tier: "default",
    store: false,
    temperature: 1,
    text: { format: { type: "text" }, verbosity: "medium" },
    tool_choice: "auto",
    tools: [],
    top_logprobs: 0,
    top_p: 1,
    truncation: "disabled",
    usage: null,
    metadata: {},
    ...fields,
  };
}

function textFrame(text: string): Buffer {
  const payload = Buffer.from(text);
  const { length } = payload;
  if (length > 0xffff) throw new Error("The bench provider renders no event over 64 KB.");
  const header = length < 126 ? [0x81, length] : [0x81, 126, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from(header), payload]);
}
