import type { Router } from "../../core/routing/router.ts";
import type { Catalogue } from "../../features/assistants/catalogue.ts";
import { gatewayError } from "../../support/errors.ts";

/** Stands as the provider of assistants and aliases. */
const OWN_PROVIDER = "turnwire";

interface Named {
  provider?: string | null | undefined;
  model?: string | null | undefined;
}

/** The assistant that answers, and the model that takes the place of its own. */
export function choose(
  { provider, model }: Named,
  { catalogue, router }: { catalogue: Catalogue; router: Router },
): { assistant: string; model?: string } {
  const assistant = catalogue.default?.name ?? "";
  if (!provider && !model) return { assistant };
  // Clients send either of a listed model's two names.
  const name = provider && model?.startsWith(`${provider}/`) ? model.slice(provider.length + 1) : model;
  if (name && (provider || OWN_PROVIDER) === OWN_PROVIDER && catalogue.find(name)) return { assistant: name };
  if (!provider || !name) {
    const message = "'provider' and 'model' go together, unless 'model' names an assistant.";
    throw gatewayError("invalid_request", message, { param: provider ? "model" : "provider" });
  }
  if (provider === OWN_PROVIDER && router.aliases.has(name)) return { assistant, model: name };
  if (router.members.has(provider)) return { assistant, model: `${provider}/${name}` };
  throw gatewayError("model_not_found", `No provider '${provider}' serves '${name}'.`, { param: "model" });
}
