import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import { type Channel, SocketChannel, SseChannel } from "./channels/channel.ts";
import { type Endpoint, type Script, TurnFailure } from "./plan.ts";
import { TimedResponse } from "./response.ts";
import type { Tally } from "./tally.ts";

const TOOL = {
  type: "function",
  name: "look_up",
  description: "Looks a fact up.",
  parameters: { type: "object", properties: { topic: { type: "string" } }, required: ["topic"] },
};

/** One simulated user, with a connection and a conversation. A failure ends both, and new ones follow. */
export class Session {
  readonly #endpoint: Endpoint;
  readonly #channel: Channel;
  #response: TimedResponse | undefined;
  #previousId: string | undefined;
  #history: JsonObject[] = [];

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    this.#channel = endpoint.transport === "sse" ? new SseChannel(endpoint) : new SocketChannel(endpoint);
  }

  /** Runs a prompt and its tool loop, and says whether it succeeded. Times count from `dueAt`. */
  async turn(script: Script, tally: Tally, dueAt = performance.now()): Promise<boolean> {
    if (script.chain === "none") this.#forget();
    try {
      const prompt = { type: "message", role: "user", content: script.prompt() };
      let output = await this.#ask(script, tally, [prompt], script.toolRounds, dueAt);
      for (let left = script.toolRounds - 1; left >= 0; left--) {
        output = await this.#ask(script, tally, toolResults(output), left, performance.now());
      }
      tally.turnEnded(performance.now() - dueAt);
      return true;
    } catch (failure) {
      if (!(failure instanceof TurnFailure)) throw failure;
      if (failure.code === "timeout") tally.turnTime.record(performance.now() - dueAt);
      if (failure.code !== "interrupted") tally.turnsFailed(failure);
      this.close();
      return false;
    }
  }

  /** A turn that is running counts as neither completed nor failed. */
  close(): void {
    this.#response?.fail(new TurnFailure("interrupted", "The run was stopped."));
    this.#channel.close();
    this.#forget();
  }

  async #ask(
    script: Script,
    tally: Tally,
    input: JsonObject[],
    toolRoundsLeft: number,
    dueAt: number,
  ): Promise<JsonObject[]> {
    const { transport, timeoutMs } = this.#endpoint;
    const request = {
      model: script.model,
      // Only a socket remembers a response that is not stored.
      store: script.chain === "id" && transport === "sse",
      previous_response_id: this.#previousId,
      input: [...this.#history, ...input],
      ...(script.toolRounds > 0 && { tools: [TOOL], tool_choice: toolRoundsLeft > 0 ? "required" : "none" }),
      ...script.extra,
    };
    const timing = { dueAt, timeoutMs, tally, inspect: script.inspect?.() };
    this.#response = new TimedResponse(this.#channel, request, timing);
    const response = await this.#response.ended;
    tally.responseEnded(response);

    const output = asObjects(response.output);
    if (script.chain === "id") this.#previousId = asString(response.id);
    else this.#history.push(...input, ...output.filter(canBeResent));
    return output;
  }

  #forget(): void {
    this.#previousId = undefined;
    this.#history = [];
  }
}

function toolResults(output: JsonObject[]): JsonObject[] {
  const calls = output.filter((item) => item.type === "function_call");
  if (calls.length === 0) throw new TurnFailure("no_tool_call", "The model did not call the required tool.");
  return calls.map(({ call_id }) => ({ type: "function_call_output", call_id, output: "It is so." }));
}

/** Reasoning with no encrypted content is a reference to something that the server has not stored. */
function canBeResent(item: JsonObject): boolean {
  return item.type !== "reasoning" || Boolean(item.encrypted_content);
}
