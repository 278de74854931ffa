import { defineFeature } from "../feature.ts";
import { knowledgeSection } from "./config.ts";

/** Sources to search: before an assistant's turn, and as the `file_search` tool of any model. */
export const knowledgeFeature = defineFeature({
  sections: {
    knowledge: knowledgeSection
      .prefault({})
      .describe("Sources to search, by the names that assistants and `file_search` use."),
  },
  async open(services, { knowledge }) {
    if (Object.keys(knowledge).length === 0) return undefined;
    return (await import("./open.ts")).openKnowledge(knowledge, services);
  },
});
