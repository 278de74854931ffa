import type { Router } from "../../core/routing/router.ts";
import type { Provider } from "../../providers/provider.ts";
import { requestReply } from "../../providers/reply.ts";
import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { SourceOf } from "./config.ts";
import { passagesOf, type Source } from "./source.ts";

/**
 * OpenAI's `POST /vector_stores/{id}/search`, at a provider as it is configured at the moment. The store is in
 * the operator's account, where an org's own key would not find it, so every search uses the shared key.
 */
export function vectorStoreSource(config: SourceOf<"vector_store">, router: Router): Source {
  const path = `/vector_stores/${encodeURIComponent(config.vector_store_id)}/search`;
  return {
    async search({ query, limit, signal }) {
      const upstream = router.members.get(config.provider)?.upstream;
      if (!upstream) throw new Error(`the provider '${config.provider}' is gone`);
      const body = { query, max_num_results: limit, filters: config.filters };
      // A provider that is replaced meanwhile keeps its connections until the search is over.
      upstream.hold();
      const { data } = await post(upstream.provider, path, body, signal).finally(() => upstream.release());
      if (!Array.isArray(data)) throw new Error("the reply has no list of results");
      return passagesOf(asObjects(data), textOf);
    },
  };
}

function textOf({ content }: JsonObject): string {
  return (
    asString(content) ??
    asObjects(content)
      .flatMap(({ text }) => asString(text) ?? [])
      .join("\n")
  );
}

function post(provider: Provider, path: string, body: JsonObject, signal: AbortSignal): Promise<JsonObject> {
  return new Promise((resolve, reject) => {
    const request = { url: provider.url(path), headers: provider.headers({}), body: JSON.stringify(body) };
    const stop = (): void => {
      flow.abort();
      reject(signal.reason);
    };
    const flow = requestReply(provider, request, {
      events() {},
      whole(reply) {
        signal.removeEventListener("abort", stop);
        flow.finish();
        resolve(reply);
      },
      end: () => reject(new Error("the reply is a stream")),
      fail: reject,
    });
    signal.addEventListener("abort", stop);
  });
}
