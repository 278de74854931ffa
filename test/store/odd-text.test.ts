import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { setup } from "../support/harness.ts";

const ODD = ["a\0b", "half \ud83d", "\\u0000", "\\\0\0", "it's ? $1 %s %L", "😀"];

test("any text is billed, stored and reported, and stops nothing", async () => {
  const { post, get, bills } = await setup();
  for (const text of ODD) {
    const input = [{ id: randomBytes(4000).toString("hex"), role: "user", content: text }];
    const { body } = await post("/v1/responses", { model: `sim/${text}`, input, metadata: { tag: text } });
    expect((await get(`/v1/responses/${body.id}`)).body.output[0].content[0].text).toBe(`You said: ${text}`);
    expect((await get(`/v1/responses/${encodeURIComponent(text.toWellFormed())}`)).status).toBe(404);
  }
  expect((await bills()).map((bill) => [bill.model, bill.request_metadata.tag])).toEqual(
    ODD.map((text) => [text, text]),
  );
  const { body } = await get("/v1/usage?group_by=model,request_metadata.tag");
  expect(body.total.turns).toBe(ODD.length);
  expect(body.data.map((row) => JSON.stringify(row)).join()).toContain(JSON.stringify("\\u0000"));
});
