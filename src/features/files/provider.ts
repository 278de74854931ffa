import type { Caller } from "../../core/auth/caller.ts";
import { mayUse, type Router } from "../../core/routing/router.ts";
import { hasOpenAiRoutes } from "../../providers/native.ts";
import type { Provider } from "../../providers/provider.ts";
import type { Headers } from "../../server/types.ts";
import { gatewayError } from "../../support/errors.ts";

export interface UploadChoice {
  router: Router;
  caller: Caller;
  headers: Headers;
  /** `files.provider`. */
  configured: string | undefined;
}

/** The provider for an upload, which names no model: the one asked for, or else the only one that fits. */
export function providerForUpload({ router, caller, headers, configured }: UploadChoice): string {
  const fits = headers["anthropic-version"] ? hasAnthropicFiles : hasOpenAiRoutes;
  const usable = [...router.providers.values()]
    .filter((provider) => fits(provider) && hasModelAt(router, caller, provider.name))
    .map(({ name }) => name);
  const asked = headers["x-provider"];
  const chosen = asked ?? usable.find((name) => name === configured) ?? (usable.length === 1 && usable[0]);
  if (chosen && usable.includes(chosen)) return chosen;
  const message =
    usable.length === 0
      ? "None of your providers keeps files in this API."
      : `Name the provider for this file in the X-Provider header: ${usable.join(", ")}.`;
  throw gatewayError("invalid_request", message);
}

/** Bedrock and Vertex AI, which have a `path`, keep none. */
function hasAnthropicFiles({ config }: Provider): boolean {
  return config.api === "messages" && config.path === undefined;
}

function hasModelAt(router: Router, caller: Caller, provider: string): boolean {
  const leadsThere = (model: string): boolean => {
    try {
      return router.resolve(model, caller, undefined).targets.some(({ member }) => member.name === provider);
    } catch {
      return false;
    }
  };
  const names = [...router.aliases.keys(), ...(caller.identity.models ?? [])];
  return mayUse(caller, `${provider}/*`) || names.some(leadsThere);
}
