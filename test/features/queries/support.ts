import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import { EventSourceParserStream } from "eventsource-parser/stream";
import { expect } from "vitest";
import { DEFAULT_ACTIONS } from "../../../dist/src/core/auth/actions.js";
import { setup } from "../../support/harness.ts";
import { shared } from "../../support/needs.ts";

export const [ANN, BOB, BOSS, OUTSIDER, ADMIN] = ["ann", "bob", "boss", "outsider", "admin"].map((user) => ({
  key: `key-${user}`,
}));

/** `boss` has grants on the conversations of `acme`, and `outsider` the same in another org. */
export const AUTH = {
  api_keys: [
    { ...ANN, org: "acme", user: "ann" },
    { ...BOB, org: "acme", user: "bob" },
    { ...BOSS, org: "acme", user: "boss", roles: ["boss"] },
    { ...OUTSIDER, org: "other", user: "ann", roles: ["boss"] },
    { ...ADMIN, user: "ops", roles: ["ops"] },
  ],
  access_rules: [
    { role: "*", actions: [...DEFAULT_ACTIONS] },
    { role: "boss", actions: ["query_other_conversations", "delete_other_conversations"] },
    { role: "ops", actions: ["admin"] },
  ],
};

export const CONFIG = {
  auth: AUTH,
  assistants: { helper: { model: "sim/main", system_prompt: "Be a gardener." } },
  assistant_api: { topic_model: "sim/titles" },
};

export const DOCUMENT = shared && JSON.parse(readFileSync(join(shared, "lightspeed/openapi.json"), "utf8"));

const ajv = new Ajv2020({ strict: false, formats: { uri: (text) => URL.canParse(text) } });
if (DOCUMENT) ajv.addSchema({ components: DOCUMENT.components }, "lightspeed");

/** The operations and statuses whose replies have been checked in this file. */
export const checked = new Set();

export function faultsOf(ref, value) {
  const validate = ajv.getSchema(`lightspeed${ref}`);
  return validate(value) ? [] : validate.errors;
}

/** The reply's status must be one that Lightspeed's document gives, and its body must fit. */
function check(method, url, { status, body }) {
  const [path] = url.split("?");
  const fits = (template) => new RegExp(`^${template.replace(/\{\w+\}/g, "[^/]+")}$`).test(path);
  const template = Object.keys(DOCUMENT.paths).find(fits);
  if (!template) return;
  const described = DOCUMENT.paths[template][method.toLowerCase()].responses[status];
  expect(described, `${method} ${path} has no status ${status}: ${JSON.stringify(body)}`).toBeDefined();
  const schema = described.content["application/json"]?.schema;
  if (schema) expect(faultsOf(schema.$ref, body), `${method} ${path}`).toEqual([]);
  checked.add(`${method} ${template} ${status}`);
}

/** Calls under `/assistant`, by default as `ann`. Every reply is held to the document, if that is at hand. */
export function queryClient(client) {
  async function call(method, path, body?, as = ANN) {
    const reply = await client.request(method, `/assistant${path}`, body, as);
    if (DOCUMENT) check(method, path, reply);
    return reply;
  }
  const bodyOf = (query, fields) => ({ query, generate_topic_summary: false, ...fields });

  /** A streamed query that is read event by event. */
  async function open(query, fields?, { key } = ANN) {
    const leaving = new AbortController();
    const reply = await fetch(`${client.url}/assistant/v1/streaming_query`, {
      method: "POST",
      headers: { authorization: `Bearer ${key}` },
      body: JSON.stringify(bodyOf(query, fields)),
      signal: leaving.signal,
    });
    const reader = reply.body
      .pipeThrough(new TextDecoderStream())
      .pipeThrough(new EventSourceParserStream())
      .getReader();
    async function until(name) {
      for (;;) {
        const { value } = await reader.read();
        if (!value) throw new Error(`The stream ended with no '${name}'.`);
        const event = JSON.parse(value.data);
        if (event.event === name) return event.data;
      }
    }
    return { ...(await until("start")), until, leave: () => leaving.abort() };
  }

  return {
    ...client,
    call,
    open,
    read: async (path, as?) => (await call("GET", path, undefined, as)).body,
    ask: (query, fields?, as?) => call("POST", "/v1/query", bodyOf(query, fields), as),
    stream: (query, fields?, as?) => call("POST", "/v1/streaming_query", bodyOf(query, fields), as),
    /** Each turn's messages, as texts. */
    async said(id, as?) {
      const { body } = await call("GET", `/v1/conversations/${id}`, undefined, as);
      return body.chat_history.map(({ messages }) => messages.map(({ content }) => content));
    },
    async exported(kind, search = "") {
      const reply = await fetch(`${client.url}/admin/assistant/${kind}${search}`, {
        headers: { authorization: `Bearer ${ADMIN.key}` },
      });
      expect(reply.headers.get("content-type")).toBe("application/x-ndjson");
      const text = await reply.text();
      return text
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    },
  };
}

export async function setupQueries({ helper, ...config } = {}) {
  const assistants = { helper: { ...CONFIG.assistants.helper, ...helper } };
  return queryClient(await setup({ ...CONFIG, assistants, ...config }));
}

export function withTools(server) {
  const mcp = { servers: [{ name: "kit", url: server.url, approval: "allow" }] };
  return { mcp, helper: { mcp_servers: ["kit"] } };
}

export const add = (a, b) => ({ name: "kit__add", arguments: JSON.stringify({ a, b }) });

export const feedbackOn = (conversation_id, fields?) => ({
  conversation_id,
  user_question: "Why?",
  llm_response: "Because.",
  sentiment: 1,
  ...fields,
});
