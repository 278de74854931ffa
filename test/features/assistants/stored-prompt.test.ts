import { expect, test } from "vitest";
import { lastingStore, setup } from "../../support/harness.ts";

test("a stored response echoes its assistant's prompt only while the assistant shows it", async () => {
  const store = await lastingStore();
  const assistant = (settings?) => ({ model: "sim/m", system_prompt: "The prompt", ...settings });
  const shown = assistant({ hide_prompt: false });
  const first = await setup({
    store,
    assistants: { open: { ...shown, default: true }, shut: shown, gone: shown },
  });
  const ids = [];
  for (const model of ["open", "shut", "gone", "sim/m"]) {
    const instructions = model === "sim/m" ? "The prompt" : undefined;
    ids.push((await first.post("/v1/responses", { model, input: "Hi", instructions })).body.id);
  }
  await first.gateway.close();

  const { get } = await setup({
    store,
    assistants: { open: { ...shown, default: true }, shut: assistant() },
  });
  for (const query of ["", "?stream=true"]) {
    const replies = await Promise.all(ids.map((id) => get(`/v1/responses/${id}${query}`)));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
    expect(replies.map(({ text }) => text.includes("The prompt"))).toEqual([true, false, false, true]);
  }
});
