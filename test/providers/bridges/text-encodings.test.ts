import { describe, expect, test } from "vitest";
import { gatewayOverEveryDriver } from "../../support/every-driver.ts";
import { user } from "./support.ts";

const world = gatewayOverEveryDriver();
const hex = (digits) => Buffer.from(digits, "hex");
const utf16 = (text) => Buffer.from(text, "utf16le");

describe("a text file in a request", () => {
  function send(charset, bytes) {
    const file_data = `data:text/plain${charset && `;charset=${charset}`};base64,${bytes.toString("base64")}`;
    const input = [user([{ type: "input_file", filename: "notes.txt", file_data }])];
    return world.post("/v1/responses", { model: "chat/m", input });
  }

  test.each([
    ["shift_jis", "日本語", hex("93fa967b8cea")],
    ["Windows-1252", "“Hi” €5", hex("93486994208035")],
    ['"iso-8859-1"', "café", hex("636166e9")],
    ["utf-16", "é", utf16("\ufeffé").swap16()],
    ["utf-8", "é", Buffer.from("\ufeffé")],
    ["", "é", utf16("\ufeffé")],
    ["", "é", Buffer.from("é")],
  ])("with the charset '%s' reaches the model as %s", async (charset, text, bytes) => {
    await send(charset, bytes);
    expect(world.sim.requests.at(-1).prompt).toBe(`<file name="notes.txt">\n${text}\n</file>`);
  });

  test.each([
    ["", "is not valid UTF-8", Buffer.from("café").subarray(0, -1)],
    ["", "is not valid UTF-8", hex("93486994208035")],
    ["", "is not valid UTF-16LE", utf16("\ufeffé").subarray(0, -1)],
    ["shift_jis", "is not valid SHIFT_JIS", hex("93fa96")],
    ["klingon", "has the unknown charset KLINGON", hex("41")],
  ])("with the charset '%s' is refused if it %s", async (charset, cause, bytes) => {
    const before = world.sim.requests.at(-1);
    expect(await send(charset, bytes)).toMatchObject({
      status: 400,
      body: {
        error: { message: `The file 'notes.txt' ${cause}. Save it as UTF-8.`, param: "input[0].content[0]" },
      },
    });
    expect(world.sim.requests.at(-1)).toBe(before);
  });
});

describe.each([
  ["/v1/responses", { input: "café" }],
  ["/v1/chat/completions", { messages: [user("café")] }],
])("a JSON body for %s", (path, fields) => {
  const json = JSON.stringify({ model: "chat/m", ...fields });
  const send = (type, body) =>
    fetch(world.url + path, { method: "POST", headers: { "content-type": type }, body });

  test.each([
    ["application/json; charset=ISO-8859-1", Buffer.from(json, "latin1")],
    ["application/json", utf16(`\ufeff${json}`)],
  ])("is read by its charset or its byte order mark: %s", async (type, body) => {
    expect((await send(type, body)).status).toBe(200);
    expect(world.sim.requests.at(-1).prompt).toBe("café");
  });

  test("is refused if it has neither and is not UTF-8", async () => {
    const reply = await send("application/json", Buffer.from(json, "latin1"));
    expect([reply.status, (await reply.json()).error]).toMatchObject([
      400,
      { code: "invalid_json", message: "The JSON is not valid UTF-8. Send it as UTF-8." },
    ]);
  });
});

test("a form's field that is not UTF-8 is refused, and a replacement character that was meant is not", async () => {
  const send = (prompt, encoding) => {
    const field = (name, value) =>
      `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
    const body = Buffer.from(`${field("model", "chat/m")}${field("prompt", prompt)}--b--\r\n`, encoding);
    const headers = { "content-type": "multipart/form-data; boundary=b" };
    return fetch(`${world.url}/v1/images/edits`, { method: "POST", headers, body });
  };
  const { error } = await (await send("café", "latin1")).json();
  expect(error.message).toBe("The field 'prompt' is not valid UTF-8. Send it as UTF-8.");
  await send("caf\uFFFD", "utf8");
  expect(world.sim.requests.at(-1).body.prompt).toBe("caf\uFFFD");
});
