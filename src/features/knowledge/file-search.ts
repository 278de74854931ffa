import { z } from "zod";
import { asString, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import type { Catalogue } from "../assistants/catalogue.ts";
import { MOST_PASSAGES } from "../assistants/config.ts";
import {
  type GatewayTool,
  type ToolContext,
  type ToolSource,
  type Toolset,
  toolFailure,
} from "../tools/tool.ts";
import type { Knowledge } from "./knowledge.ts";
import { type Passage, showPassages } from "./source.ts";

const DEFAULT_RESULTS = 5;

const entrySchema = z.object({
  vector_store_ids: z.array(z.string().max(256)).max(64),
  max_num_results: z.int().min(1).max(MOST_PASSAGES).nullish(),
  ranking_options: z.object({ score_threshold: z.number().nullish() }).nullish(),
  filters: z.null({ error: "the gateway's knowledge sources take no filters" }).optional(),
});
type Entry = z.infer<typeof entrySchema>;

const PARAMETERS = {
  type: "object",
  properties: { query: { type: "string", description: "What to look for, in a few precise words." } },
  required: ["query"],
};

/** The `file_search` tool for any model, when its `vector_store_ids` name knowledge sources. */
export class FileSearch implements ToolSource {
  readonly #catalogue: Catalogue;
  readonly #knowledge: Knowledge;

  constructor(catalogue: Catalogue, knowledge: Knowledge) {
    this.#catalogue = catalogue;
    this.#knowledge = knowledge;
  }

  claim(given: JsonObject, param: string, context: ToolContext): Toolset | undefined {
    const ids = given.type === "file_search" ? given.vector_store_ids : undefined;
    if (!Array.isArray(ids) || !ids.some((id) => this.#catalogue.sources.has(id))) return undefined;
    const entry = validate(z.object({ [param]: entrySchema }), { [param]: given })[param] as Entry;
    const own = context.assistant?.knowledge ?? [];
    const sources = [...new Set(entry.vector_store_ids)].map((id) =>
      this.#catalogue.requireSource(id, context.caller, own, `${param}.vector_store_ids`),
    );
    const names = sources.map(({ name }) => name);
    const tool: GatewayTool = {
      server: "knowledge",
      name: "file_search",
      description: ["Searches documents, and returns the passages that match best."]
        .concat(sources.flatMap(({ description }) => description ?? []))
        .join("\n"),
      parameters: PARAMETERS,
      readOnly: true,
      shape: "file_search_call",
      verdict: { action: "allow", rule: "knowledge" },
      offered: true,
      destination: JSON.stringify(names),
      run: async (args, signal) => {
        const query = asString(args.query);
        if (!query?.trim()) return toolFailure("Give the text to look for as 'query'.");
        const limit = entry.max_num_results ?? DEFAULT_RESULTS;
        const { passages, down } = await this.#knowledge.search(names, { query, limit, context, signal });
        if (down.length === names.length)
          return toolFailure("The documents cannot be searched at the moment.");
        const kept = passages.filter(
          ({ score }) => score >= (entry.ranking_options?.score_threshold ?? score),
        );
        return { output: showPassages(kept) || "Nothing was found.", structured: kept.map(asHit) };
      },
    };
    return { open: async () => ({ tools: [tool] }) };
  }
}

function asHit({ document_id, doc_title, doc_url, source, text, score }: Passage): JsonObject {
  const attributes = { knowledge_source: source, ...(doc_url && { doc_url }) };
  return { file_id: document_id, filename: doc_title, score, text, attributes };
}
