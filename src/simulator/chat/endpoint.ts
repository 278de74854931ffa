import { asString, type JsonObject } from "../../support/json.ts";
import { wholeText } from "../chunk-writer.ts";
import type { Endpoint } from "../http-call.ts";
import type { Part } from "../parts.ts";
import type { Ending } from "../playback.ts";
import type { Provider } from "../provider.ts";
import type { Reply } from "../types.ts";
import { ChoiceWriter } from "./choice-writer.ts";
import { readChat } from "./read.ts";

export function chatEndpoint(provider: Provider): Endpoint {
  return {
    method: "POST",
    path: /^(?!.*\/v1\/v1\/).*\/chat\/completions$/,
    serve(call) {
      const streamed = call.body.stream === true;
      return provider.play(
        call.arrival("chat", asString(call.body.model) ?? "", streamed),
        () => readChat(call.body, provider.options),
        { writer: new ChatWriter(call, streamed), connection: call },
      );
    },
  };
}

class ChatWriter extends ChoiceWriter {
  protected readonly names = { id: "chatcmpl", chunk: "chat.completion.chunk", whole: "chat.completion" };
  #callIndex = -1;

  override begin(reply: Reply): string {
    const id = super.begin(reply);
    this.sendChoice({ delta: { role: "assistant", content: "" } });
    return id;
  }

  override openPart(part: Part): void {
    for (const call of toolCalls([{ ...part, deltas: [] }])) {
      this.sendChoice({ delta: { tool_calls: [{ index: ++this.#callIndex, ...call }] } });
    }
  }

  delta(text: string, { kind }: Part): void {
    const delta =
      kind === "tool"
        ? { tool_calls: [{ index: this.#callIndex, function: { arguments: text } }] }
        : { [kind === "text" ? "content" : "reasoning_content"]: text };
    this.sendChoice({ delta });
  }

  end(ending: Ending): void {
    const calls = toolCalls(ending.parts);
    const message = {
      role: "assistant",
      content: wholeText(ending.parts, "text") || null,
      refusal: null,
      reasoning_content: wholeText(ending.parts, "reasoning") || undefined,
      tool_calls: calls.length > 0 ? calls : undefined,
    };
    this.endWith(ending, { delta: {} }, { message });
  }
}

function toolCalls(parts: readonly Part[]): JsonObject[] {
  return parts
    .filter((part) => part.kind === "tool")
    .map((part) => ({
      id: part.callId,
      type: "function",
      function: { name: part.tool.name, arguments: wholeText([part]) },
    }));
}
