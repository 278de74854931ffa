import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { serve, turnwire } from "../cli/processes.ts";
import { clientOf } from "../support/harness.ts";
import { serve as serveHttp } from "../support/serve.ts";
import { command } from "./support.ts";

describe("init", () => {
  test("writes a private starter that serves as it is, and never replaces one", async () => {
    const { cwd, code } = await command("init");
    const file = join(cwd, "turnwire.yaml");
    const text = readFileSync(file, "utf8");
    expect([code, statSync(file).mode & 0o777]).toEqual([0, 0o600]);
    expect(statSync(new URL(/\$schema=(\S+)/.exec(text)[1])).isFile()).toBe(true);
    const gateway = clientOf((await serve(undefined, { cwd })).url);
    expect((await gateway.post("/v1/responses", { model: "demo/echo", input: "a" })).status).toBe(200);

    const again = await turnwire(["init"], { cwd, env: { XAI_API_KEY: "k" } }).exited;
    expect([again.code, readFileSync(file, "utf8")]).toEqual([1, text]);
  });

  test.for([
    ["init", {}, "`turnwire serve`"],
    ["init -o ./turnwire.yaml", {}, "`turnwire serve`"],
    ["init -o other.yaml", {}, "`turnwire serve --config other.yaml`"],
    ["init", { TURNWIRE_CONFIG: "other.yaml" }, "`turnwire serve --config turnwire.yaml`"],
  ])("%s with %j names a command that runs the new file", async ([line, env, advice]) => {
    expect((await command(line, {}, env)).stderr).toContain(advice);
  });

  test("refers to the keys at hand, and its examples hold when uncommented", async () => {
    const { cwd } = await command("init", { ".env": "OPENAI_API_KEY=SECRET" });
    const text = readFileSync(join(cwd, "turnwire.yaml"), "utf8");
    expect(parse(text).providers).toEqual({ openai: { api_key: "${OPENAI_API_KEY}" } });
    const files = { "turnwire.yaml": text.replace(/# (?=\w+: \{|- \{)/g, "") };
    const checked = await command("config check", files, { OPENAI_API_KEY: "k", TURNWIRE_API_KEY: "k" });
    expect(checked.stdout).toBe("turnwire.yaml is valid. Providers: openai, local.\n");
  });
});

describe("config check", () => {
  test("takes TURNWIRE_CONFIG from .env, under the environment's and the flag", async () => {
    const files = { ".env": "TURNWIRE_CONFIG=a.yaml", "turnwire.yaml": "", "a.yaml": "", "b.yaml": "" };
    const checked = async (line, env?) => (await command(line, files, env)).stdout.split(" ")[0];
    expect(await checked("config check")).toBe("a.yaml");
    expect(await checked("config check", { TURNWIRE_CONFIG: "b.yaml" })).toBe("b.yaml");
    expect(await checked("config check -c b.yaml")).toBe("b.yaml");
  });

  test("reaches no server and writes no file", async () => {
    let requests = 0;
    const url = await serveHttp(() => ++requests && 500);
    const base = {
      providers: { a: { base_url: url, health_check: true, discover_models: true } },
      billing: { catalogue: { source: url } },
      auth: { jwt: { jwks_url: url, issuer: "i", audience: "a" } },
      mcp: { servers: [{ name: "m", url, required: true }] },
      telemetry: { traces: { endpoint: url } },
    };
    const { cwd, stdout } = await command("config check", { base, "turnwire.yaml": "extends: base" });
    expect(stdout).toBe("turnwire.yaml, over base, is valid. Providers: a.\n");
    expect([requests, readdirSync(cwd)]).toEqual([0, ["base", "turnwire.yaml"]]);
  });

  test.for([
    ["providers: { xai: }\nmodels: { m: { targets: [b/m] } }", ":2: models.m.targets[0]: 'b/m' names no"],
    ["providers: { xai: { ca_file: gone } }", ":1: providers.xai.ca_file"],
    ["assistants: { a: { model: m, shields: [gone] } }", ":1: assistants.a.shields"],
    ["server: { host: 0.0.0.0 }", ":1: server.host: with no auth"],
    ["server: { tls: { cert_file: gone, key_file: gone } }", ":1: server.tls.cert_file: gone: there is no"],
    ["cluster: { redis_url: 'redis://127.0.0.1:1' }", ":1: cluster.redis_url: a fleet needs PostgreSQL"],
  ])("finds what only a start would find in %j", async ([text, message]) => {
    const { code, stderr } = await command("config check", { "turnwire.yaml": text });
    expect(stderr).toContain(`turnwire.yaml${message}`);
    expect(code).toBe(1);
  });
});

describe("config print", () => {
  test("shows the merged layers with their references, which need not be set", async () => {
    const base = {
      server: { port: 1, engine: "node" },
      store: { url: "postgres://me:${DB_PASSWORD}@db/x?sslmode=require" },
      providers: { a: { api_key: "${SET}", headers: { authorization: "Bearer ${file:gone}" } } },
      mcp: { servers: [{ name: "m", headers: { a: { from: "caller" } }, args: ["token-server.js"] }] },
    };
    const files = { base, "turnwire.yaml": "extends: base\nserver: { port: 2 }" };
    const { stdout } = await command("config print --host ::1", files, { SET: "value" });
    expect(parse(stdout)).toEqual({ ...base, server: { port: 2, engine: "node", host: "::1" } });
  });

  test("hides every secret that is spelt out", async () => {
    const config = {
      server: { tls: { key_password: "SECRET" } },
      store: { url: "${DB:-postgres://me:p@SECRET@db/x?password=SECRET}", encryption_key: ["SECRET"] },
      cluster: { redis_url: "redis://:SECRET@cache" },
      providers: {
        a: { api_key: "${KEY:-SECRET}", headers: { x: "SECRET${X}" }, proxy: "http://SECRET@proxy" },
        b: {
          base_url: "https://b.example?code=SECRET",
          aws: { secret_access_key: "SECRET" },
          apiKey: "SECRET",
        },
      },
      billing: { webhooks: [{ url: "https://b.example/hook/SECRET0123456789abcdef", secret: ["SECRET"] }] },
      auth: { api_keys: [{ key: "SECRET" }, "SECRET"], jwt: { secret: "SECRET" } },
      mcp: { servers: [{ env: { A: "SECRET" }, args: ["--token", "SECRET", "--api-key=SECRET"] }] },
    };
    const { stdout } = await command("config print --json", { "turnwire.yaml": config });
    expect(stdout).not.toContain("SECRET");
    expect(JSON.parse(stdout).providers.a.api_key).toBe("${KEY:-[hidden]}");
    expect(JSON.parse(stdout).store.url).toBe("${DB:-postgres://me:[hidden]@db/x?password=[hidden]}");
  });

  test("with --defaults gives a config that is valid too, and with no file names the keys' variables", async () => {
    const env = { XAI_API_KEY: "SECRET" };
    const { stdout } = await command("config print --defaults", {}, env);
    expect(parse(stdout)).toMatchObject({
      server: { port: 8080 },
      limits: { max_message_size: "32MB" },
      providers: { xai: { api_key: "${XAI_API_KEY}", idle_timeout: "5m" } },
    });
    expect(await command("config check", { "turnwire.yaml": stdout }, env)).toMatchObject({
      code: 0,
      stderr: "",
    });
  });
});

test("the store's commands read the layers and .env too", async () => {
  const files = {
    "turnwire.yaml": "extends: base",
    base: "store:\n  url: ${DB}\nauth:",
    ".env": "DB=sqlite:a.db",
  };
  const { cwd, stderr } = await command("keys create", files);
  const warning = "no auth section";
  expect(stderr).not.toContain(warning);
  expect((await command("keys create")).stderr).toContain(warning);
  expect(readdirSync(cwd)).toContain("a.db");
});
