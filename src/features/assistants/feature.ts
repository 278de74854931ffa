import { defineFeature } from "../feature.ts";
import { Catalogue } from "./catalogue.ts";
import { assistantsSection } from "./config.ts";
import type { Assistants } from "./step.ts";

/** Names that stand for a model with a prompt. Other features add what an assistant may list: shields, sources, tools. */
export const assistantsFeature = defineFeature({
  sections: {
    assistants: assistantsSection.prefault({}).describe("By name. Clients use the name as a model."),
  },
  async open({ config, router, authenticator }, { assistants }): Promise<Assistants> {
    const catalogue = new Catalogue(assistants, config.models, authenticator);
    if (!catalogue.default) return { catalogue, of: () => undefined };
    for (const name of catalogue.assistants.keys()) router.virtualModels.set(name, "an assistant");
    const { assistantStep } = await import("./step.ts");
    return {
      catalogue,
      ...assistantStep(catalogue, router),
      needs: Object.entries(assistants).map(([name, { model }]) => ({
        path: ["assistants", name, "model"],
        model,
      })),
      verify: () => catalogue.verify(),
    };
  },
});
