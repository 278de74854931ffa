import { isObject, parseObject } from "../support/json.ts";

/** Where Responses, Chat, Completions and Messages keep what a model wrote, in events and in whole replies. */
const WRITTEN = [
  ...["choices", "delta", "message", "content_block", "tool_calls", "function"],
  ...["thinking", "content", "text", "refusal", "name", "arguments", "partial_json", "code"],
];
const MAX_KEPT_BYTES = 32 * 1024 ** 2;

/** What a model wrote, as one text. It reads any format's JSON. */
export function outputText(value: unknown): string {
  if (typeof value === "string") return value;
  if (Array.isArray(value)) return value.map(outputText).join("");
  if (!isObject(value) || String(value.type).includes("audio")) return "";
  const { reasoning_content, reasoning, summary, input } = value;
  const written = WRITTEN.map((field) => outputText(value[field])).join("");
  // Servers give the same reasoning under two names, or as both content and summary.
  const thought = outputText(reasoning_content ?? reasoning ?? (written ? "" : summary));
  const called = isObject(input) && Object.keys(input).length > 0 ? JSON.stringify(input) : outputText(input);
  return thought + written + called;
}

/** Events kept unparsed, in case their provider reports no usage and their text has to be counted. */
export class KeptEvents {
  #events: Buffer[] = [];
  #bytes = 0;

  add(event: Buffer): void {
    this.#bytes += event.length;
    if (this.#bytes <= MAX_KEPT_BYTES) this.#events.push(event);
  }

  clear(): void {
    this.#events = [];
    this.#bytes = 0;
  }

  /** Undefined if there were too many to keep. */
  text(): string | undefined {
    return this.#bytes > MAX_KEPT_BYTES
      ? undefined
      : outputText(this.#events.map((event) => parseObject(event)));
  }
}
