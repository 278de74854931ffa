import { assistantsFeature } from "../assistants/feature.ts";
import type { FeatureParts } from "../feature.ts";
import { defineFeature } from "../feature.ts";

/** Keeps an assistant's conversation within its model's window, by the assistant's `compaction` settings. */
export const contextFeature = defineFeature({
  sections: {},
  async open({ use }): Promise<FeatureParts | undefined> {
    const assistants = await use(assistantsFeature);
    const all = [...assistants.catalogue.assistants.values()];
    if (all.length === 0) return undefined;
    return {
      step: (await import("./compaction.ts")).compactionStep(assistants),
      needs: all.map(({ name, compaction: { model } }) => ({
        path: ["assistants", name, "compaction", "model"],
        model,
      })),
    };
  },
});
