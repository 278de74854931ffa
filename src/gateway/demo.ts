import { parseConfig } from "../config/parse.ts";
import type { Config } from "../config/schema.ts";
import { DEMO_MODELS } from "../simulator/demo.ts";
import { startSimulator } from "../simulator/index.ts";
import { matchesWildcard } from "../support/wildcard.ts";

/** Starts the simulator, and gives the config that serves its models as `demo/…`. */
export async function startDemo(config: Config): Promise<{ config: Config; close(): Promise<void> }> {
  const simulator = await startSimulator({ logLimit: 0 });
  const models = DEMO_MODELS.map(({ name }) => name);
  // An exact name would outrank the operator's own pattern, such as `demo/*`.
  const configured = Object.keys(config.prices).map((pattern) => pattern.toLowerCase());
  const unpriced = DEMO_MODELS.filter(
    ({ name }) => !configured.some((pattern) => matchesWildcard(pattern, `demo/${name}`)),
  );
  const { providers, prices } = parseConfig({
    providers: { demo: { api: "responses-ws", base_url: simulator.url, models, allowed_models: models } },
    prices: Object.fromEntries(unpriced.map(({ name, price }) => [`demo/${name}`, price])),
  });
  return {
    config: { ...config, providers, prices: { ...prices, ...config.prices } },
    close: () => simulator.close(),
  };
}
