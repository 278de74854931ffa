import type { Item } from "../../formats/responses/types.ts";
import { newId } from "../../support/ids.ts";
import { asObjects, asString } from "../../support/json.ts";
import type { Endpoint, HttpCall } from "../http-call.ts";
import type { ReplyWriter } from "../playback.ts";
import type { Provider } from "../provider.ts";
import { countInput } from "../tokens.ts";
import type { Memory } from "./memory.ts";
import { readInput, readQuestion, refuseFields } from "./read.ts";
import { ResponsesWriter, wireUsage } from "./writer.ts";

/** Some providers put a prefix before `/v1`. */
export const RESPONSES_PATH = /^(?!.*\/v1\/v1\/).*\/v1\/responses$/;

const SOCKET_ONLY_FIELDS = ["type", "stream_id", "generate"];

export function responsesEndpoints(provider: Provider, memory: Memory): Endpoint[] {
  return [
    { method: "POST", path: RESPONSES_PATH, serve: (call) => create(call, provider, memory) },
    { method: "POST", path: /\/v1\/responses\/compact$/, serve: (call) => compact(call, provider, memory) },
    { method: "POST", path: /\/v1\/responses\/input_tokens$/, serve: (call) => count(call, memory) },
  ];
}

function create(call: HttpCall, provider: Provider, memory: Memory): Promise<void> {
  const { body } = call;
  const streamed = body.stream === true;
  let context: Item[] = [];
  const writer = new ResponsesWriter(body, provider, {
    send(data, type) {
      if (streamed) call.event(data, type);
    },
    end(response) {
      if (response && response.status !== "failed") {
        memory.remember(String(response.id), context, asObjects(response.output), body.store !== false);
      }
      if (streamed) call.end();
      else call.json(response ?? {});
    },
  });
  return provider.play(
    call.arrival("responses", asString(body.model) ?? "", streamed),
    () => {
      context = readContext(call, memory);
      return readQuestion(body, context);
    },
    { writer, connection: call },
  );
}

function compact(call: HttpCall, provider: Provider, memory: Memory): Promise<void> {
  const id = newId("resp");
  let context: Item[] = [];
  const ignore = (): void => {};
  const writer: ReplyWriter = {
    begin: () => id,
    openPart: ignore,
    delta: ignore,
    closePart: ignore,
    raw: (line) => call.write(line, "application/json"),
    endRaw: () => call.end(),
    fail(fault) {
      throw fault;
    },
    end({ usage }) {
      const summary = { type: "compaction", id: newId("cmp"), encrypted_content: provider.seal(id) };
      call.json({
        id,
        object: "response.compaction",
        created_at: Math.floor(Date.now() / 1000),
        output: [...context.filter((item) => item.role === "user").map(keptMessage), summary],
        usage: usage && wireUsage(usage),
      });
    },
  };
  return provider.play(
    call.arrival("compact", asString(call.body.model) ?? "", false),
    () => {
      context = readContext(call, memory);
      return { context, instructions: asString(call.body.instructions), tools: [] };
    },
    { writer, connection: call },
  );
}

function count(call: HttpCall, memory: Memory): void {
  refuseFields(call.body, ["stream", "store", "max_output_tokens", "temperature", "metadata"]);
  const { input_tokens } = countInput(readQuestion(call.body, readContext(call, memory)));
  call.json({ object: "response.input_tokens", input_tokens });
}

function readContext({ body }: HttpCall, memory: Memory): Item[] {
  refuseFields(body, SOCKET_ONLY_FIELDS);
  return memory.resolve(body.previous_response_id, readInput(body.input), []);
}

function keptMessage({ content }: Item): Item {
  const parts = typeof content === "string" ? [{ type: "input_text", text: content }] : content;
  return { type: "message", id: newId("msg"), status: "completed", role: "user", content: parts };
}
