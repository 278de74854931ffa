import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { setup } from "../../support/harness.ts";
import { CHAT, COMPLETION, tinyModel, user } from "./support.ts";

const auth = { api_keys: ["ann", "bob"].map((name) => ({ key: `${name}-key`, user: name })) };

/** A gateway whose one thread is stuck reading a tokenizer from a pipe, until `release`. */
async function withBusyThread(settings) {
  const model = tinyModel("x");
  const file = join(model.tokenizer, "tokenizer.json");
  const tokenizer = readFileSync(file);
  rmSync(file);
  execFileSync("mkfifo", [file]);
  const gateway = await setup({ auth, render: { models: { m: model }, threads: 1, ...settings } });
  const render = (name, prompt = "a") =>
    gateway.post(COMPLETION, { model: "m", prompt }, { key: `${name}-key` });
  const first = render("ann");
  const pipe = await open(file, "w");
  const release = () => pipe.writeFile(tokenizer).finally(() => pipe.close());
  return { ...gateway, render, first, release };
}

test.skipIf(process.platform === "win32").each([{ max_queued: 2 }, { max_queued_size: "2500B" }])(
  "past %j a request is refused at once, while turns run and those that wait are served",
  async (limit) => {
    const { render, first, release, post } = await withBusyThread(limit);
    const waiting = [1, 2, 3].map(() => render("bob", "a".repeat(1000)));
    const refused = await Promise.race(waiting);
    const turn = await post("/v1/responses", { model: "m", input: "Hi", stream: true }, { key: "bob-key" });
    await release();

    expect([refused.body.error.code, refused.headers.get("retry-after")]).toEqual(["overloaded", "1"]);
    expect(turn.events.at(-1).type).toBe("response.completed");
    const statuses = (await Promise.all([first, ...waiting])).map(({ status }) => status);
    expect(statuses.sort()).toEqual([200, 200, 200, 503]);
  },
);

test.skipIf(process.platform === "win32")("one user's backlog does not hold up another", async () => {
  const { render, release } = await withBusyThread({ max_queued: 21 });
  const served = [];
  const send = (name) =>
    render(name, "a".repeat(20_000)).then(({ status }) => status === 200 && served.push(name));
  const all = [...Array(18).fill("ann"), ...Array(4).fill("bob")].map(send);
  // The refusal shows that all the others are waiting.
  await Promise.race(all);
  await release();
  await Promise.all(all);
  expect(served.indexOf("bob")).toBeLessThan(10);
});

test("a thread that runs past the timeout is replaced", async () => {
  const endless = "{% for a in range(9999) %}{% for b in range(9999) %}{% for c in range(9999) %}";
  const models = { m: tinyModel(endless + "{% endfor %}".repeat(3)) };
  const { post } = await setup({ render: { models, threads: 1, timeout: "500ms" } });
  for (const _ of [1, 2]) {
    const reply = await post(CHAT, { model: "m", messages: [user("Hi")] });
    expect(reply).toMatchObject({ status: 503, text: expect.stringContaining("render.timeout") });
  }
});

test("a thread that runs out of memory is replaced", { timeout: 180_000 }, async () => {
  const { post } = await setup({
    render: { models: { m: tinyModel("x") }, threads: 1, thread_memory: "64MB" },
  });
  const render = (prompt) => post(COMPLETION, { model: "m", prompt });
  expect(await render("a".repeat(1_000_000))).toMatchObject({ status: 413 });
  expect((await render("a")).body.count).toBe(2);
});
