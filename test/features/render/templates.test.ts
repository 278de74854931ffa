import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ENGINES, startGateway, temporaryFolder } from "../../support/harness.ts";
import { CHAT, COMPLETION, spelt, startRenderer, tinyModel, user } from "./support.ts";

const PLAIN = "{{ bos_token }}{% for m in messages %}[{{ m.role }}:{{ m.content | trim }}]{% endfor %}";
const SEEING = `{% for m in messages %}{% if m.content is string %}{{ m.content }}{% else %}
{% for p in m.content %}{% if p.type == 'image' %}(image){% elif p.type == 'text' %}({{ p.text }}){% endif %}
{% endfor %}{% endif %}{% endfor %}`;
const text = (words) => ({ type: "text", text: words });
const image = { type: "image_url", image_url: { url: "data:image/png;base64,AAAA" } };
const ask = (fields?) => ({ model: "m", messages: [user("Hi")], ...fields });

async function withModel(model, settings?) {
  const gateway = await startRenderer({ models: { m: model }, ...settings });
  const chat = (fields?) => gateway.post(CHAT, ask(fields));
  return { ...gateway, chat, shown: async (fields?) => spelt((await chat(fields)).body) };
}

test.each(ENGINES)("a render-only server on %s is ready, and has no demo models", async (engine) => {
  const { get, post } = await startGateway({ engine, render: { models: { m: tinyModel(PLAIN) } } });
  expect(spelt((await post(CHAT, ask())).body)).toBe("<s>[user:Hi]");
  expect([(await get("/readyz")).status, (await get("/v1/models")).body.data]).toEqual([200, []]);
});

test("a prompt takes special tokens unless told not to, and may be ids or a batch", async () => {
  const { post } = await withModel(tinyModel(undefined));
  const render = async (fields) => (await post(COMPLETION, { model: "m", ...fields })).body;
  expect(await render({ prompt: "ab" })).toEqual({ token_ids: [128, 97, 98], count: 3 });
  expect(await render({ prompt: "", add_special_tokens: false })).toEqual({ token_ids: [], count: 0 });
  expect(await render({ prompt: [5, 6] })).toEqual({ token_ids: [5, 6], count: 2 });
  expect(await render({ prompt: ["a", ""] })).toEqual({
    token_ids: [128, 97, 128],
    count: 3,
    counts: [2, 1],
  });
  expect((await render({ prompt: [[1], [129]] })).error.message).toContain("no token 129");
  expect((await render({ prompt: "a", suffix: "b" })).error.param).toBe("suffix");
  expect((await post(CHAT, ask())).body.error.message).toContain("no chat template");
});

test("parts are joined for a template that prints text, and kept for one that reads them", async () => {
  const messages = [user([text("a"), text("b")])];
  expect(await (await withModel(tinyModel(PLAIN))).shown({ messages })).toBe("<s>[user:a\nb]");
  const seeing = await withModel(tinyModel(SEEING));
  expect(await seeing.shown({ messages: [user([image, text("a")])] })).toBe("(image)(a)");
  expect(await seeing.shown({ messages, continue_final_message: true })).toBe("(a)(b");
  const { body } = await seeing.chat({ messages: [user([text("a"), { type: "input_audio" }])] });
  expect(body.error.param).toBe("messages[0].content[1]");
});

test("a continued message is trimmed if the template trims", async () => {
  const { shown } = await withModel(tinyModel(PLAIN));
  expect(await shown({ messages: [user("Once ")], continue_final_message: true })).toBe("<s>[user:Once");
});

test("a request's variables outweigh the operator's", async () => {
  const { shown } = await withModel({ ...tinyModel("{{ a }}{{ b }}"), chat_template_kwargs: { a: 1, b: 2 } });
  expect(await shown({ chat_template_kwargs: { b: 3 } })).toBe("13");
});

test("what cannot be rendered is refused by name, and the next request is served", async () => {
  const raising = `{% if messages[0].role != 'user' %}{{ raise_exception('Users go first') }}{% endif %}${PLAIN}`;
  const { chat, shown } = await withModel(tinyModel(raising), { max_prompt_size: "10KB" });
  const called = { role: "assistant", tool_calls: [{ function: { name: "f", arguments: "{" } }] };
  for (const [fields, status, words] of [
    [{ model: "other" }, 404, "'other'"],
    [{ model: "constructor" }, 404, "'constructor'"],
    [{ model: undefined }, 400, "'model'"],
    [{ messages: [] }, 400, "'messages'"],
    [{ messages: [{ role: "user" }] }, 400, "messages[0].content"],
    [{ messages: [user([{ type: "text" }])] }, 400, "messages[0].content[0].text"],
    [{ messages: [user([image])] }, 400, "'image_url'"],
    [{ messages: [user("a"), { role: "tool", content: "b" }] }, 400, "messages[1].tool_call_id"],
    [{ messages: [user("a"), called] }, 400, "messages[1].tool_calls[0].function.arguments"],
    [{ messages: [{ role: "system", content: "a" }] }, 400, "Users go first"],
    [{ continue_final_message: true, add_generation_prompt: true }, 400, "add_generation_prompt"],
    [{ functions: [{ name: "f" }] }, 400, "'functions'"],
    [
      { messages: [user("a"), { role: "assistant", function_call: { name: "f" } }] },
      400,
      "messages[1].function_call",
    ],
    [{ chat_template: "x" }, 400, "allow_request_templates"],
    [{ chat_template_kwargs: { chat_template: "x" } }, 400, "chat_template_kwargs.chat_template"],
    [{ messages: [user("a".repeat(11_000))] }, 413, "max_prompt_size"],
  ]) {
    const reply = await chat(fields);
    expect([reply.status, reply.body.error?.message]).toEqual([status, expect.stringContaining(words)]);
  }
  expect(await shown()).toBe("<s>[user:Hi]");
});

describe("a folder", () => {
  test("may keep its template in a file, saved with a BOM and CRLF", async () => {
    const model = tinyModel("old", {
      "chat_template.jinja": "\uFEFF{% if true %}\r\na\r\n{% endif %}\r\nb\r\n",
    });
    expect(await (await withModel(model)).shown()).toBe("a\nb");
  });

  test("may have a template for tools, and the operator may replace both", async () => {
    const templates = ["default", "tool_use"].map((name) => ({ name, template: name }));
    const model = tinyModel(templates, { "mine.txt": "mine" });
    const tools = [{ type: "function", function: { name: "f" } }];
    const { shown } = await withModel(model);
    const replaced = await withModel({ ...model, chat_template: join(model.tokenizer, "mine.txt") });
    const all = [await shown(), await shown({ tools }), await replaced.shown({ tools })];
    expect(all).toEqual(["default", "tool_use", "mine"]);
  });

  test("of gpt-oss is known by its config, and gives today's date", { timeout: 180_000 }, async () => {
    const { chat } = await withModel(tinyModel(PLAIN, { "config.json": { model_type: "gpt_oss" } }));
    expect((await chat({ documents: [{ text: "a" }] })).body.error.param).toBe("documents");
    const dated = await chat();
    const undated = await chat({ chat_template_kwargs: { conversation_start_date: null } });
    expect([dated.body.token_ids[0], dated.body.count > undated.body.count]).toEqual([200_006, true]);
  });

  test("that is wrong stops the start", async () => {
    await expect(withModel({})).rejects.toThrow(/render.models.m.tokenizer.*needs a folder/);
    await expect(withModel({ tokenizer: join(temporaryFolder(), "no") })).rejects.toThrow(/no folder/);
    await expect(withModel({ tokenizer: temporaryFolder() })).rejects.toThrow(/holds no tokenizer.json/);
  });

  test("has its tokenizer read only on first use", async () => {
    const { chat } = await withModel(tinyModel(PLAIN, { "tokenizer.json": "version https://git-lfs" }));
    expect(await chat()).toMatchObject({ status: 500, text: expect.stringContaining("Git LFS pointer") });
  });
});

describe("a request's own template, where it is allowed,", { timeout: 180_000 }, () => {
  const allowing = (request_template_timeout, settings?) =>
    withModel(tinyModel(PLAIN, { "secret.jinja": "secret" }), {
      allow_request_templates: true,
      request_template_timeout,
      ...settings,
    });

  test("is source, and never a path", async () => {
    const { shown, chat } = await allowing("1m");
    const path = join(tinyModel(PLAIN, { "own.jinja": "from a file" }).tokenizer, "own.jinja");
    expect(await shown({ chat_template: "{{ messages[0].content }}!" })).toBe("Hi!");
    expect(await shown({ chat_template: path })).toBe(path);
    expect((await chat({ chat_template: "{% if" })).body.error.code).toBe("chat_template_error");
  });

  const loop = (times, body) => `{% for i in range(${times}) %}${body}{% endfor %}`;
  test.each([
    ["time", "200ms", loop(9999, loop(9999, loop(9999, ""))), "request_template_timeout"],
    ["memory", "2m", "{{ range(1000000000) | length }}", "256 MB"],
    [
      "text",
      "2m",
      `{% set n = namespace(s='ab') %}${loop(28, "{% set n.s = n.s + n.s %}")}`,
      "max_prompt_size",
    ],
    ["stack", "2m", "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}", "stack"],
  ])("cannot take endless %s", async (_, timeout, chat_template, words) => {
    const { chat, shown } = await allowing(timeout, { threads: 1 });
    expect(await chat({ chat_template })).toMatchObject({
      status: 400,
      text: expect.stringContaining(words),
    });
    expect(await shown()).toBe("<s>[user:Hi]");
  });
});
