import { expect, test } from "vitest";
import { parse } from "yaml";
import { serve } from "../cli/processes.ts";
import { clientOf, simulator } from "../support/harness.ts";
import { fixture, imported, leftBehindIn } from "./support.ts";

const LIBRARY = { use_as_library_client: true };

test("a lightspeed-stack.yaml is carried with the run.yaml beside it, and the rest is listed", async () => {
  const files = {
    "lightspeed-stack.yaml": fixture("lightspeed-stack.yaml"),
    "run.yaml": fixture("run.yaml"),
  };
  const { config, stdout, code, check } = await imported(files, { env: { USE_LAB: "1" } });
  expect(config).toEqual(parse(fixture("lightspeed.expected.yaml")));
  expect(leftBehindIn(stdout)).toEqual([
    "lightspeed-stack.yaml:5: service.color_log",
    "lightspeed-stack.yaml:13: user_data_collection.feedback_storage",
    "lightspeed-stack.yaml:24: authorization.access_rules[0].actions[2]",
    "lightspeed-stack.yaml:50: quota_handlers.postgres",
    "run.yaml:1: version",
    "run.yaml:16: providers.inference[1].config.tls_verify",
    "run.yaml:17: providers.inference[2]",
    "run.yaml:19: providers.inference[3]",
    "run.yaml:22: providers.vector_io",
    "run.yaml:27: registered_resources.models[1]",
  ]);
  expect(stdout).not.toContain("SECRET");
  expect([code, await check()]).toEqual([0, ""]);
});

test("the single-file form serves its assistant, with its key, prompt and shield", async () => {
  const sim = await simulator();
  const stack = {
    ogx: { ...LIBRARY, config: { baseline: "byo-llm" } },
    authentication: { module: "api-key-token", api_key_config: { api_key: "${env.DOOR}" } },
    inference: {
      providers: [
        { type: "vllm_rhaiis", api_key_env: "LAB", allowed_models: ["m"], extra: { url: sim.url } },
      ],
    },
    customization: { system_prompt_path: "prompt.txt" },
    shields: [
      {
        name: "s",
        provider_id: "redaction",
        config: { rules: [{ pattern: "(pin) \\d+", replacement: "\\1 $1" }] },
      },
    ],
  };
  const { cwd } = await imported({ "stack.yaml": stack, "prompt.txt": "Be brief.\n" });
  const gateway = clientOf((await serve(undefined, { cwd, env: { DOOR: "door", LAB: "lab" } })).url);
  const ask = async (key) =>
    (await gateway.post("/v1/responses", { model: "lightspeed", input: "My PIN 1234" }, { key })).status;
  expect([await ask("wrong"), await ask("door")]).toEqual([401, 200]);
  expect(sim.requests[0].headers.authorization).toBe("Bearer lab");
  expect(JSON.stringify(sim.requests[0].body.messages)).toMatch(/Be brief\..*My PIN \$1"/);
});

test("a profile lies under the file's providers, and native_override replaces both", async () => {
  const native = (id) => ({
    providers: { inference: [{ provider_id: id, provider_type: `remote::${id}` }] },
  });
  async function providersWith(native_override) {
    const config = {
      profile: "profiles/base.yaml",
      inference: { providers: [{ type: "openai" }] },
      native_override,
    };
    const files = {
      "etc/stack.yaml": { llama_stack: { ...LIBRARY, config } },
      "etc/profiles/base.yaml": native("groq"),
    };
    return Object.keys((await imported(files)).config.providers);
  }
  expect(await providersWith({})).toEqual(["groq", "openai"]);
  expect(await providersWith(native("gemini"))).toEqual(["gemini"]);
});

test("a Llama Stack server is kept as the provider, unless its run.yaml is given", async () => {
  const files = {
    "a.yaml": {
      llama_stack: { use_as_library_client: false, url: "http://stack.example:8321" },
      inference: { default_provider: "openai", default_model: "gpt-5-mini" },
    },
    "b.yaml": fixture("run.yaml"),
  };
  const modelAfter = async (line) => (await imported(files, { line })).config.assistants.lightspeed.model;
  expect(await modelAfter("a.yaml")).toBe("llama-stack/openai/gpt-5-mini");
  expect(await modelAfter("b.yaml a.yaml")).toBe("openai/gpt-5-mini");
});

test.for([
  ["noop-with-token", { anonymous: { user_id: true, keep_token: true } }],
  ["k8s", { kubernetes: { access: { verb: "get", path: "/ls-access" }, user_from: "uid" } }],
  ["rh-identity", { rh_identity: { trusted_proxies: ["${TRUSTED_PROXY}"] } }],
  ["one-from-the-future", { api_keys: [] }],
])("the auth module %s lets in nobody new", async ([module, auth]) => {
  const { config, code } = await imported({ "stack.yaml": { service: {}, authentication: { module } } });
  expect([code, config.auth]).toEqual([0, auth]);
});

test("admin for everyone becomes Lightspeed's own actions, and opens no /admin route", async () => {
  const rules = ["*", "ops"].map((role) => ({ role, actions: ["admin"] }));
  const { config } = await imported({
    "stack.yaml": { service: {}, authorization: { access_rules: rules } },
  });
  const [everyone, ops] = config.auth.access_rules;
  expect(everyone.actions).toEqual(expect.arrayContaining(["query", "get_config"]));
  expect([everyone.actions.includes("admin"), ops.actions]).toEqual([false, ["admin"]]);
});

test("a run.yaml that is empty is not taken for one without models", async () => {
  const files = { "stack.yaml": "llama_stack: { library_client_config_path: run.yaml }", "run.yaml": "" };
  expect((await imported(files)).stderr).toContain("that file has no providers");
});

test("a run.yaml that cannot be found is asked for", async () => {
  const { stderr } = await imported({
    "stack.yaml": "llama_stack:\n  library_client_config_path: gone.yaml",
  });
  expect(stderr).toContain(
    "stack.yaml:2: llama_stack.library_client_config_path: there is no such file. Name it",
  );
});
