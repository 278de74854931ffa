import { dirname, isAbsolute, join } from "node:path";
import { DEFAULT_ACTIONS } from "../../../core/auth/actions.ts";
import { asObject, isObject, type JsonObject } from "../../../support/json.ts";
import { type Conversion, literal } from "../conversion.ts";
import { readPythonYaml } from "../python-yaml.ts";
import { firstOf, Setting } from "../setting.ts";
import { type Deployment, Deployments } from "./deployments.ts";
import { mcpServersOf } from "./mcp.ts";

export function convertLiteLlm(file: string): Conversion {
  const variables = (name: string): Setting => at(`environment_variables.${name}`);
  const open = (path: string): Setting =>
    Setting.of(readPythonYaml(path), (text) => translate(text, variables));
  const main = open(file);
  const included = main.at("include").texts() ?? [];
  const sources = [
    main,
    ...included.map((path) => open(isAbsolute(path) ? path : join(dirname(file), path))),
  ];
  const notes: string[] = [];

  /** Of the included files, a later one's setting holds. Their lists are joined. */
  function at(...paths: string[]): Setting {
    const candidates = paths.flatMap((path) => sources.toReversed().map((source) => source.at(path)));
    return firstOf(candidates[0] ?? main, ...candidates);
  }
  const all = (path: string): Setting[] => sources.flatMap((source) => source.at(path).children());
  const shared = (key: string): Setting => at(`router_settings.${key}`, `litellm_settings.${key}`);

  const deployments = new Deployments({
    credentials: all("credential_list"),
    timeout: at("router_settings.timeout", "litellm_settings.request_timeout"),
    variable: (name) => translate(`os.environ/${name}`, variables),
  });
  deployments.addAll(all("model_list"));
  at("general_settings.database_url").leave("its keys and spend are not moved; store.url names a new store");
  for (const key of ["redis_host", "redis_url"]) {
    shared(key).leave("set cluster.redis_url, together with a PostgreSQL store.url");
  }
  const auth = authOf(at("general_settings.master_key").text());
  if (!auth)
    notes.push("There is no master_key, so the gateway listens only on this machine until it has auth.");

  const config = {
    providers: Object.fromEntries(deployments.providers),
    models: aliasesOf(deployments.groups, shared, notes),
    routing: {
      retries: shared("num_retries").take(),
      breaker_failures: successorOf(shared("allowed_fails").number()),
      breaker_cooldown: shared("cooldown_time").seconds(),
    },
    prices: Object.fromEntries(deployments.prices),
    quotas: budgetOf(at("litellm_settings.max_budget"), at("litellm_settings.budget_duration")),
    auth,
    mcp: { servers: mcpServersOf(all("mcp_servers")) },
  };
  return { config, sources, notes };
}

/** `os.environ/NAME`, or a `${NAME}` that was meant for envsubst. */
function translate(text: string, variables: (name: string) => Setting): string {
  const name = /^os\.environ\/([A-Za-z_]\w*)$/.exec(text.trim())?.[1];
  if (name === undefined)
    return text
      .split(/(\$\{[A-Za-z_]\w*\})/)
      .map(literalOrReference)
      .join("");
  const own = variables(name);
  const isPlain = own.present && !asObject(own.raw) && !/[{}]|^os\.environ\//.test(String(own.raw));
  return isPlain ? `\${${name}:-${own.text() ?? ""}}` : `\${${name}}`;
}

function literalOrReference(part: string, index: number): string {
  return index % 2 === 0 ? literal(part) : part;
}

/** LiteLLM counts the failures that are allowed, and Turnwire those that are not. */
function successorOf(allowed: number | undefined): number | undefined {
  return allowed === undefined ? undefined : allowed + 1;
}

function authOf(masterKey: string | undefined): JsonObject | undefined {
  if (masterKey === undefined) return undefined;
  return {
    api_keys: [{ key: masterKey, user: "admin", roles: ["admin"] }],
    access_rules: [
      { role: "*", actions: DEFAULT_ACTIONS },
      { role: "admin", actions: ["admin"] },
    ],
  };
}

function budgetOf(budget: Setting, period: Setting): JsonObject[] | undefined {
  const limit = budget.text();
  // LiteLLM takes 0 for no budget.
  if (limit === undefined || Number(limit) === 0) return undefined;
  return [{ name: "budget", scope: "global", unit: "usd", limit, period: period.text() }];
}

type Groups = ReadonlyMap<string, Deployment[]>;

const STRATEGIES: Record<string, string> = { "simple-shuffle": "round_robin", "least-busy": "least_load" };

/** An alias for each model name. `router` gives a key of the router's settings. */
function aliasesOf(groups: Groups, router: (key: string) => Setting, notes: string[]): JsonObject {
  const written = router("routing_strategy").text() ?? "simple-shuffle";
  if (!Object.hasOwn(STRATEGIES, written)) notes.push("The routing_strategy became least_load, the nearest.");
  const strategy = Object.hasOwn(STRATEGIES, written) ? STRATEGIES[written] : "least_load";
  const fallbacks = router("fallbacks")
    .children()
    .flatMap((entry) => entry.children());

  const aliases = new Map<string, JsonObject>();
  for (const [name, deployments] of groups) {
    const own = fallbacks.find(({ key }) => key === name) ?? fallbacks.find(({ key }) => key === "*");
    const spares = (own ?? router("default_fallbacks"))
      .children()
      .flatMap(
        (spare) => groups.get(spare.text() ?? "") ?? spare.leave("names no model that was carried") ?? [],
      );
    aliases.set(name, aliasOf(deployments, spares, strategy));
  }
  for (const entry of router("model_group_alias").children()) {
    const alias = aliases.get((isObject(entry.raw) ? entry.at("model") : entry).text() ?? "");
    if (alias) aliases.set(entry.key, alias);
    else entry.leave("names no model that was carried");
  }
  return Object.fromEntries(aliases);
}

/** The deployments of the lowest `order` share the turns. The others, and then the fallbacks, are last resorts. */
function aliasOf(deployments: Deployment[], spares: Deployment[], strategy: string | undefined): JsonObject {
  const unique = [...deployments, ...spares].filter(
    ({ target }, index, all) => all.findIndex((other) => other.target === target) === index,
  );
  const leads = (one: Deployment): boolean =>
    deployments.includes(one) && one.order === deployments[0]?.order;
  if (unique.filter(leads).length === 1) return { targets: unique.map(({ target }) => target) };
  const targets = unique.map((one) => {
    const weight = leads(one) ? one.weight : 0;
    return weight === undefined ? one.target : { target: one.target, weight };
  });
  return { targets, strategy };
}
