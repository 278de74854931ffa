import { LRUCache } from "lru-cache";
import { asObjects, asString } from "../support/json.ts";
import { awaitAtMost } from "../support/timeouts.ts";
import type { UpstreamApi } from "./presets.ts";
import type { Provider } from "./provider.ts";
import { requestJson } from "./reply.ts";

const TIMEOUT_MS = 10_000;
/** Claude Code gives the whole list three seconds. A later answer serves the next request. */
const WAIT_MS = 2000;
const FRESH_MS = 5 * 60_000;
const RETRY_MS = 15_000;
/** These APIs list only a short first page unless they are asked for more. */
const LIST_PATHS: Partial<Record<UpstreamApi, string>> = {
  messages: "/models?limit=1000",
  gemini: "/models?pageSize=1000",
};

/** Lists providers' models. A provider that can't say is left out, so that it holds no one up. */
export class ModelDiscovery {
  readonly #cache = new LRUCache<Provider, string[]>({
    max: 10_000,
    ttl: FRESH_MS,
    allowStale: true,
    async fetchMethod(provider, known, { options }) {
      const models = await askForModels(provider, TIMEOUT_MS).catch(() => undefined);
      if (!models) options.ttl = RETRY_MS;
      return models ?? known ?? [];
    },
  });

  async list(provider: Provider): Promise<string[]> {
    if (provider.config.models) return provider.config.models;
    return (await awaitAtMost(WAIT_MS, this.#cache.fetch(provider), () => [])) ?? [];
  }
}

/** Rejects with an `ApiError`. */
export async function askForModels(provider: Provider, timeout: number): Promise<string[]> {
  const url = provider.url(LIST_PATHS[provider.config.api] ?? "/models");
  const signal = AbortSignal.timeout(timeout);
  const body = await requestJson(
    provider,
    { method: "GET", url, headers: provider.headers({}) },
    signal,
  ).catch((error) => {
    throw signal.aborted ? provider.fault("upstream_timeout", "did not list its models") : error;
  });
  return asObjects(body.data ?? body.models).flatMap(
    (model) => asString(model.id) ?? asString(model.name)?.replace(/^models\//, "") ?? [],
  );
}
