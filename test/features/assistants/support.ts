import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { setup, temporaryFolder } from "../../support/harness.ts";
import { serve } from "../../support/serve.ts";

export const FIELD = "turnwire:assistant";
export const EMAIL = { type: "redaction", rules: [{ pattern: "\\w+@\\w+\\.com", replacement: "[EMAIL]" }] };
export const TOPIC = {
  type: "question_validity",
  model: "sim/judge",
  topic: "gardening",
  refusal: "Gardens only.",
};

/** The model `judge` rejects whatever ends with a word on poems. */
export function judge({ model, prompt }) {
  if (model === "judge") return /poem/.test(prompt.split("\n\n").at(-1)) ? "REJECTED" : "ALLOWED";
}

/** A gateway with the assistant `helper`, on the model `sim/main`. */
export async function setupAssistant({ helper, ...config } = {}) {
  const kit = await setup({
    sim: { respond: judge },
    assistants: { helper: { model: "sim/main", system_prompt: "Be a gardener.", ...helper } },
    ...config,
  });
  return {
    ...kit,
    ask: (input, fields?, options?) =>
      kit.post("/v1/responses", { model: "helper", input, ...fields }, options),
    newConversation: async (items?, options?) =>
      (await kit.post("/v1/conversations", { items }, options)).body.id,
    /** The calls of the main model. */
    calls: () => kit.sim.requests.filter(({ model }) => model === "main"),
  };
}

export function textOf(response) {
  return response.output
    .filter(({ type }) => type === "message")
    .flatMap(({ content }) => content.map(({ text }) => text))
    .join("");
}

export function folderOf(files) {
  const folder = temporaryFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A provider that answers each JSON request with what `answer` gives, or with 500 if that throws. */
export async function jsonProvider(answer) {
  const requests = [];
  const url = await serve(async ({ url: path, headers }, text) => {
    const body = JSON.parse(text || "{}");
    requests.push({ path, headers, body });
    try {
      return {
        headers: { "content-type": "application/json" },
        body: JSON.stringify(await answer(body, path)),
      };
    } catch {
      return 500;
    }
  });
  const base_url = `${url}/v1`;
  return { requests, provider: { api: "chat", base_url, api_key: "service-key", models: [] } };
}

const deltasOf = (events) =>
  events.flatMap(({ type, delta }) => (type === "response.output_text.delta" ? delta : [])).join("");

function outcome({ status, text, body }, said) {
  return { status, wire: text, error: body?.error, text: status === 200 ? said() : undefined };
}

const chatOf = (model, input, system) => ({
  model,
  messages: [...(system ? [{ role: "system", content: system }] : []), { role: "user", content: input }],
});
const messagesOf = (model, input, system) => ({ ...chatOf(model, input), system, max_tokens: 500 });

/** One turn of an assistant by each client API. `text` is what a client would show, and `wire` all that it got. */
export const ROUTES = {
  async socket({ connect }, model, input, instructions?) {
    const { events } = await (await connect()).turn({ model, input, instructions });
    const { status = 200, error } = events.at(-1);
    return { status, error, wire: JSON.stringify(events), text: error ? undefined : deltasOf(events) };
  },
  async sse({ ask }, model, input, instructions?) {
    const reply = await ask(input, { model, instructions, stream: true });
    return outcome(reply, () => deltasOf(reply.events));
  },
  async json({ ask }, model, input, instructions?) {
    const reply = await ask(input, { model, instructions });
    return outcome(reply, () => textOf(reply.body));
  },
  async background({ ask, get }, model, input, instructions?) {
    const reply = await ask(input, { model, instructions, background: true, stream: true });
    if (reply.status !== 200) return outcome(reply);
    const stored = await get(`/v1/responses/${reply.events[0].response.id}`);
    expect(textOf(stored.body)).toBe(deltasOf(reply.events));
    return outcome({ ...reply, text: reply.text + stored.text }, () => textOf(stored.body));
  },
  async chat({ post }, model, input, system?) {
    const reply = await post("/v1/chat/completions", chatOf(model, input, system));
    return outcome(reply, () => reply.body.choices[0].message.content);
  },
  async "streamed chat"({ post }, model, input, system?) {
    const reply = await post("/v1/chat/completions", { ...chatOf(model, input, system), stream: true });
    return outcome(reply, () => reply.events.map(({ choices }) => choices[0].delta.content ?? "").join(""));
  },
  async messages({ post }, model, input, system?) {
    const reply = await post("/v1/messages", messagesOf(model, input, system));
    return outcome(reply, () => reply.body.content.map(({ text }) => text).join(""));
  },
  async "streamed messages"({ post }, model, input, system?) {
    const reply = await post("/v1/messages", { ...messagesOf(model, input, system), stream: true });
    return outcome(reply, () => reply.events.map(({ delta }) => delta?.text ?? "").join(""));
  },
};

export const user = (content) => ({ role: "user", content });

/** All that the model read in a call, as one text. */
export const readIn = (call) => JSON.stringify(call.context);
