import { assistantsFeature } from "../assistants/feature.ts";
import { defineFeature } from "../feature.ts";
import { assistantApiSection } from "./config.ts";

/** Questions to an assistant in a conversation that the gateway keeps. The query API and A2A are built on it. */
export const queriesFeature = defineFeature({
  sections: { assistant_api: assistantApiSection.prefault({}).describe("The query API and A2A.") },
  async open(services, { assistant_api: settings }) {
    const { catalogue } = await services.use(assistantsFeature);
    if (!catalogue.default) return undefined;
    const parts = await (await import("./queries.ts")).openQueries(settings, services);
    return {
      ...parts,
      catalogue,
      needs: [{ path: ["assistant_api", "topic_model"], model: settings.topic_model }],
    };
  },
});
