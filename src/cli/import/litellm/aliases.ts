import { isObject, type JsonObject } from "../../../support/json.ts";
import type { Setting } from "../setting.ts";
import type { Deployment } from "./deployments.ts";

type Groups = ReadonlyMap<string, Deployment[]>;

const STRATEGIES: Record<string, string> = { "simple-shuffle": "round_robin", "least-busy": "least_load" };

/** An alias for each model name. `router` gives a key of the router's settings. */
export function aliasesOf(groups: Groups, router: (key: string) => Setting, notes: string[]): JsonObject {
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
