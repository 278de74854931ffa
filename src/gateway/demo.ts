import { DEMO_MODELS } from "../simulator/demo.ts";
import { startSimulator } from "../simulator/index.ts";
import { matchesWildcard } from "../support/wildcard.ts";
import { type Settings, settingsOf } from "./settings.ts";

export interface Demo {
  /** The settings with the simulator's models as `demo/…`. */
  addTo(settings: Settings): Settings;
  close(): Promise<void>;
}

export async function startDemo(): Promise<Demo> {
  const simulator = await startSimulator({ logLimit: 0 });
  const models = DEMO_MODELS.map(({ name }) => name);
  const demo = { api: "responses-ws" as const, base_url: simulator.url, models, allowed_models: models };
  return {
    addTo({ written, config }) {
      // An exact name would outrank the operator's own pattern, such as `demo/*`.
      const configured = Object.keys(config.prices).map((pattern) => pattern.toLowerCase());
      const unpriced = DEMO_MODELS.filter(
        ({ name }) => !configured.some((pattern) => matchesWildcard(pattern, `demo/${name}`)),
      );
      const prices = Object.fromEntries(unpriced.map(({ name, price }) => [`demo/${name}`, price]));
      return settingsOf({ ...written, providers: { demo }, prices: { ...prices, ...written.prices } });
    },
    close: () => simulator.close(),
  };
}
