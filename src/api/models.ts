import type { Caller } from "../core/auth/caller.ts";
import { listOf } from "../core/http/paging.ts";
import type { Route } from "../core/http/route.ts";
import { type Member, serves } from "../core/routing/member.ts";
import { mayUse, type Router } from "../core/routing/router.ts";
import { ModelDiscovery } from "../providers/discovery.ts";
import { gatewayError } from "../support/errors.ts";
import type { JsonObject } from "../support/json.ts";

interface ModelObject {
  id: string;
  object: "model";
  created: number;
  owned_by: string;
}

interface ModelParts {
  router: Router;
}

/** Lists the assistants, aliases and models that a caller may use. */
export function modelLister({ router }: ModelParts): (caller: Caller) => Promise<ModelObject[]> {
  const discovery = new ModelDiscovery();
  const created = Math.floor(Date.now() / 1000);
  const describe = (id: string, owned_by: string): ModelObject => ({
    id,
    object: "model",
    created,
    owned_by,
  });

  return async function list(caller: Caller): Promise<ModelObject[]> {
    const served = await Promise.all(
      [...router.members.values()]
        .filter(isUp)
        .map(async ({ upstream: { provider, monitor } }) =>
          [...(provider.config.models ?? monitor.models ?? (await discovery.list(provider)))]
            .filter((model) => serves({ provider, model }))
            .map((model) => describe(`${provider.name}/${model}`, provider.name)),
        ),
    );
    const aliases = [...router.aliases]
      .filter(([, { targets }]) => targets.some(({ member }) => isUp(member)))
      .map(([alias]) => describe(alias, "turnwire"));
    const named = [...router.virtualModels.keys()].map((name) => describe(name, "turnwire"));
    return [...named, ...aliases, ...served.flat()].filter(({ id }) => mayUse(caller, id));
  };
}

export function modelRoutes(parts: ModelParts): Route[] {
  const list = modelLister(parts);
  return [
    {
      method: "GET",
      path: "/v1/models",
      action: "models.read",
      async handle({ caller, request }) {
        const data = await list(caller);
        return request.headers["anthropic-version"]
          ? listOf(data.map(forAnthropic), false)
          : { object: "list", data };
      },
    },
    {
      method: "GET",
      path: "/v1/models/*id",
      action: "models.read",
      async handle({ caller, params, request }) {
        const model = (await list(caller)).find(({ id }) => id === params.id);
        if (!model)
          throw gatewayError("model_not_found", "No listed model has this name.", { param: "model" });
        return request.headers["anthropic-version"] ? forAnthropic(model) : model;
      },
    },
  ];
}

function forAnthropic({ id, created }: ModelObject): JsonObject {
  return { type: "model", id, display_name: id, created_at: new Date(created * 1000).toISOString() };
}

function isUp({ upstream }: Member): boolean {
  return upstream.monitor.healthy !== false;
}
