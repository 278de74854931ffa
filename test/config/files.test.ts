import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../dist/src/gateway/config/load.js";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";

const folder = mkdtempSync(join(process.env.HOME, "config-"));

function read(content, env = {}, flags = {}) {
  const file = join(folder, "t.yaml");
  writeFileSync(file, content);
  const loaded = loadConfig({ config: file, ...flags }, env);
  try {
    return parseConfig(loaded.input);
  } catch (error) {
    throw loaded.locate(error);
  }
}

function refusal(...given) {
  try {
    read(...given);
  } catch (error) {
    return error.message.replaceAll(`${folder}/`, "");
  }
  throw new Error("The config was accepted.");
}

describe("a config file", () => {
  const yaml = "# café\nserver:\n  port: 9000\n  allowed_origins:\n    - https://café.example\n";
  const json = JSON.stringify(
    { server: { port: 9000, allowed_origins: ["https://café.example"] } },
    null,
    "\t",
  );

  test.for([
    ["a byte order mark", `\uFEFF${yaml}`],
    ["CRLF", yaml.replaceAll("\n", "\r\n")],
    ["CR", yaml.replaceAll("\n", "\r")],
    ["UTF-16LE", Buffer.from(`\uFEFF${yaml}`, "utf16le")],
    ["UTF-16BE", Buffer.from(`\uFEFF${yaml}`, "utf16le").swap16()],
    ["JSON indented with tabs", json],
    ["empty sections", `${yaml}log:\nprices:\n  # none yet\n`],
  ])("reads the same with %s", ([, content]) => {
    expect(read(content)).toEqual(read(yaml));
    expect(read(content).server).toMatchObject({ port: 9000, allowed_origins: ["https://café.example"] });
  });

  test.for(["", "\n# nothing\n", "---\n", "{}"])("may be empty: %j", (content) => {
    expect(read(content)).toEqual(parseConfig({}));
  });

  test("keeps a provider that is only named, and a null that is meant", () => {
    const { providers } = read("providers:\n  xai:\n  openai: { extra_body: { user: null } }");
    expect([providers.xai.type, providers.openai.extra_body]).toEqual(["xai", { user: null }]);
  });

  test("takes an emptied list of models as none, not as all", () => {
    const { auth } = read(
      "auth:\n  api_keys:\n    - key: a-key-that-is-long-enough\n      user: u\n      models:\n",
    );
    expect(auth.api_keys[0].models).toEqual([]);
  });

  test("reads the environment, as text only", () => {
    const content =
      'server:\n  port: ${PORT}\n  host: ${HOST:-::1}\n  allowed_origins: ["a${A}", "$${A}", "${B:-}b"]';
    expect(read(content, { PORT: "81", HOST: "", A: "$& ${PORT}\nlog: x" }).server).toMatchObject({
      port: 81,
      host: "::1",
      allowed_origins: ["a$& ${PORT}\nlog: x", "${A}", "b"],
    });
  });

  test.for(["2030-01-02", "2030-01-02 00:00:00Z", "2030-01-02T01:00:00+0100", "2030-01-01 19:00:00 -05:00"])(
    "reads the time %s",
    (time) => {
      const { auth } = read(`auth:\n  api_keys:\n    - key: k\n      expires_at: ${time}`);
      expect(auth.api_keys[0].expires_at).toBe(Date.UTC(2030, 0, 2));
    },
  );

  test("gives way to flags, which take the blame for their own values", () => {
    expect(read(yaml, {}, { port: "0" }).server.port).toBe(0);
    expect(refusal(yaml, {}, { port: "http" })).toBe("--port: server.port: expected a number.");
  });
});

describe("a bad config", () => {
  test.for([
    ["server:\n  prot: 1", 't.yaml:2: server.prot: unknown key. Did you mean "port"?'],
    ["\nprovider: {}", 't.yaml:2: provider: unknown key. Did you mean "providers"?'],
    [
      "providers:\n  openai:\n    apiKey: k",
      't.yaml:3: providers.openai.apiKey: unknown key. Did you mean "api_key"?',
    ],
    ["server:\n  engine: Node", 't.yaml:2: server.engine: unknown value. Did you mean "node"?'],
    ["server:\n  engine: fast", "t.yaml:2: server.engine: unknown value. Use one of: auto, uws, node."],
    ["server:\n  host:", "t.yaml:2: server.host: has no value. Give it one, or remove it."],
    [
      "server:\n  allowed_origins:\n    - a\n    - 1",
      "t.yaml:4: server.allowed_origins[1]: expected text. Put",
    ],
    ["store:\n  retention: 30", "t.yaml:2: store.retention: expected a number with a unit"],
    ["billing:\n  retention: 12M", "t.yaml:2: billing.retention: M could be minutes or months"],
    ["quotas: [{ name: q, scope: user, unit: usd, limit: 1, period: 1M }]", "such as 1h, 1d, 1w or 1mo"],
    ["auth:\n  api_keys:\n    - user: u", "t.yaml:3: auth.api_keys[0].key: is required. Add it"],
    ["server:\n  host: ${HOST}", "t.yaml:2: server.host: the environment variable HOST is not set. Set it"],
    ["server:\n  host: ${env.HOST}", "t.yaml:2: server.host: this is not a reference that can be read"],
    ["server: { host: ${HOST} }", "t.yaml:1: ${NAME} needs quotes inside { } or [ ]"],
    ["server:\n\tport: 1", "t.yaml:2: this line is indented with a tab"],
    ["log: {}\nlog: {}", "t.yaml:2: this key is set twice"],
    ["server:\n\u00A0\u00A0port: 1", "t.yaml:2: this line has a non-breaking space"],
    ["server:\n  host: “localhost”", "t.yaml:2: this value is in curly quotes"],
    ["server: &a\n  host: *a", "t.yaml:2: this alias is inside its own anchor"],
    ["```yaml\nlog:\n```", "t.yaml:1: this line is a Markdown fence"],
    ['// mine\n{ "log": {} }', "t.yaml:1: this is not how a comment starts"],
    ["- server", "t.yaml: expected sections of keys and values"],
    [Buffer.from("\n# café", "latin1"), "t.yaml: the file is not valid UTF-8. Save it as UTF-8."],
    [Buffer.from("server: {}", "utf16le"), "t.yaml: the file holds NUL characters. Save it as UTF-8."],
  ])("%j names its line and cause", ([content, message]) => {
    expect(refusal(content)).toContain(message);
  });

  test("lists every problem at once", () => {
    expect(refusal("server: { prot: 1 }\nlog: { level: loud }").split("\n")).toHaveLength(2);
  });

  test.for([
    "providers: { openai: { api_key:SECRET } }",
    "providers: { openai: { api_key: [SECRET] } }",
    "providers: { openai: { type: SECRET } }",
    "providers: { openai: { base_url: SECRET } }",
    'providers: { openai: { api_key: "SECRET } }',
    'providers: { openai: { api_key: "a" SECRET } }',
    "providers:\n  openai:\n    api_key: *SECRET",
    "providers:\n  openai:\n    api_key: !SECRET",
    "providers:\n  openai:\n    api_key: ${SECRET",
    "store: { url: 'mysql://user:SECRET@db/x' }",
  ])("%j is refused without its secret", (content) => {
    expect(refusal(content)).not.toContain("SECRET");
  });

  test("that is missing is not taken for an empty one", () => {
    expect(() => loadConfig({ config: "gone.yaml" }, {})).toThrow("gone.yaml: there is no such file.");
  });
});

test("the gateway key that `connect openai` exports is not taken for OpenAI's", () => {
  const config = 'providers: { openai: { api_key: "${OPENAI_API_KEY:-none}" } }';
  const shell = { TURNWIRE_API_KEY: "gateway-key", OPENAI_BASE_URL: "http://127.0.0.1:8080/v1" };
  const keyWith = (OPENAI_API_KEY) => read(config, { ...shell, OPENAI_API_KEY }).providers.openai.api_key;
  expect([keyWith("gateway-key"), keyWith("sk-real")]).toEqual(["none", "sk-real"]);
});
