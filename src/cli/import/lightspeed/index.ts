import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Environment } from "../../../config/environment.ts";
import type { JsonObject } from "../../../support/json.ts";
import { type Conversion, freeName, literal } from "../conversion.ts";
import { readPythonYaml } from "../python-yaml.ts";
import { firstOf, Setting } from "../setting.ts";
import { assistantOf } from "./assistant.ts";
import { authOf } from "./auth.ts";
import { readInference } from "./inference.ts";
import { mcpServersOf } from "./mcp.ts";

/** `${env.NAME}`, with `:=default` or the older `:default`, or `:+text` for when it is set. */
const REFERENCE = /(\$\{env\.[A-Za-z_]\w*(?::[^{}]*)?\})/;
const DATABASES = [
  "database",
  "conversation_cache",
  "a2a_state",
  "quota_handlers.sqlite",
  "quota_handlers.postgres",
];

/** Either file may be missing: the single-file form has no run.yaml, and a bare Llama Stack only that. */
export function convertLightspeed(
  file: string | undefined,
  runFile: string | undefined,
  env: Environment,
): Conversion {
  const open = (path: string | undefined): Setting =>
    Setting.of(path === undefined ? { value: {}, locate: () => "" } : readPythonYaml(path), translate);
  const main = open(file);
  const stack = firstOf(main.at("llama_stack"), main.at("ogx"));
  const named = firstOf(stack.at("config.profile"), stack.at("library_client_config_path"));
  const isLibrary = stack.at("use_as_library_client").flag() !== false || named.key === "profile";
  if (runFile) named.take();
  const run = open(runFile ?? (file && named.present && isLibrary ? findRunFile(named, file) : undefined));
  if (named.present && isLibrary && !run.at("providers").present) {
    named.refuse(
      "that file has no providers",
      "Name the right run.yaml after this file on the command line.",
    );
  }
  const notes: string[] = [];

  const inference = readInference({ main, stack, run, env, notes });
  const servers = mcpServersOf(main.at("mcp_servers"), notes);
  for (const path of DATABASES) main.at(path).leave("its data is not moved; store.url names a new store");
  main.at("service.workers").leave("see `turnwire serve --workers`");
  const config = {
    server: file && serverOf(main.at("service")),
    providers: Object.fromEntries(inference.providers),
    models: Object.fromEntries(inference.aliases),
    quotas: quotasOf(main.at("quota_handlers.limiters")),
    auth: file && authOf(main, notes),
    mcp: { servers: servers.size > 0 ? [...servers.values()] : undefined },
    ...(file && assistantOf(main, inference, [...servers.keys()], notes)),
  };
  return { config, sources: [main, run], notes };
}

function translate(text: string): string | undefined {
  const parts = text.split(REFERENCE);
  if (parts.some((part, index) => (index % 2 === 0 ? part.includes("${env.") : /^[^:]*:\+/.test(part)))) {
    return undefined;
  }
  return parts
    .map((part, index) =>
      index % 2 === 0 ? literal(part) : part.replace("env.", "").replace(/:[=-]?/, ":-"),
    )
    .join("");
}

/** The path is often one inside a container, while the two files lie side by side. */
function findRunFile(named: Setting, file: string): string {
  const path = named.text() ?? "";
  const found = [resolve(dirname(file), path), path, join(dirname(file), basename(path))].find(existsSync);
  return found ?? named.refuse("there is no such file", "Name it after this one on the command line.");
}

function serverOf(service: Setting): JsonObject {
  const tls = service.at("tls_config");
  const passwordFile = tls.at("tls_key_password").text();
  return {
    host: service.at("host").text(),
    port: service.at("port").take(),
    allowed_origins: service.at("cors.allow_origins").texts(),
    tls: {
      cert_file: tls.at("tls_certificate_path").text(),
      key_file: tls.at("tls_key_path").text(),
      key_password: passwordFile && `\${file:${passwordFile}}`,
    },
  };
}

const SCOPES: Record<string, string> = { user_limiter: "user", cluster_limiter: "global" };
/** The units of a PostgreSQL interval. */
const UNITS: [spelling: RegExp, unit: string, times: number][] = [
  [/^s(ec(ond)?s?)?$/, "s", 1],
  [/^m(in(ute)?s?)?$/, "m", 1],
  [/^h((ou)?rs?)?$/, "h", 1],
  [/^d(ays?)?$/, "d", 1],
  [/^w(eeks?)?$/, "w", 1],
  [/^mon(th)?s?$/, "mo", 1],
  [/^y((ea)?rs?)?$/, "mo", 12],
];

function quotasOf(limiters: Setting): JsonObject[] | undefined {
  const quotas = new Map<string, JsonObject>();
  for (const limiter of limiters.children()) {
    const name = freeName(limiter.at("name").text() ?? "quota", quotas);
    const type = limiter.at("type").text() ?? "";
    const period = periodOf(limiter.at("period"));
    const increase = period && limiter.at("quota_increase").take();
    quotas.set(name, {
      name,
      scope: SCOPES[type] ?? type,
      unit: "tokens",
      limit: limiter.at("initial_quota").take(),
      period,
      ...(increase && increase !== "0" ? { refill: "top_up", top_up_amount: increase } : {}),
    });
  }
  return quotas.size > 0 ? [...quotas.values()] : undefined;
}

function periodOf(period: Setting): string | undefined {
  const [, amount, word = ""] = /^\s*(\d+)\s*([a-z]+)\s*$/.exec(period.text()?.toLowerCase() ?? "") ?? [];
  const [, unit, times = 1] = UNITS.find(([spelling]) => spelling.test(word)) ?? [];
  return unit
    ? `${Number(amount) * times}${unit}`
    : period.leave("the quota never refills until it has a period");
}
