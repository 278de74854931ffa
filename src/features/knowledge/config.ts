import { z } from "zod";
import { numeric, partName, size, timeout } from "../../config/units.ts";

const text = z.string().min(1);

const shared = {
  description: text.optional().describe("Tells a model what a search here finds."),
  roles: z
    .array(text)
    .optional()
    .describe(
      "Only callers with one of these may use the source, and they may name it. Without it, only its assistants search it.",
    ),
  weight: numeric(z.number().positive())
    .default(1)
    .describe("Multiplies its scores when results are merged."),
  timeout: timeout.prefault("10s").describe("A slower search counts as the source being down."),
};

const source = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("folder").describe("Markdown and text files, searched by their words."),
    path: text.describe("The folder."),
    base_url: z
      .url({ protocol: /^https?$/, error: "expected an http or https URL" })
      .optional()
      .describe("A file's link is this and its path in the folder."),
    refresh: timeout.prefault("1m").describe("How often the folder is looked at for changes."),
    max_size: size.prefault("64MB").describe("Of all its files together."),
    ...shared,
  }),
  z.strictObject({
    type: z.literal("vector_store").describe("A provider's vector store."),
    provider: text.describe("One that serves `/vector_stores/{id}/search`."),
    vector_store_id: text.describe("The store's id at that provider."),
    filters: z.record(z.string(), z.unknown()).optional().describe("Sent with each search."),
    ...shared,
  }),
  z.strictObject({
    type: z.literal("mcp").describe("A tool of an MCP server."),
    server: text.describe("A name from `mcp.servers`."),
    tool: text.describe("Its tool that searches."),
    query_argument: text.default("query").describe("The tool's argument that takes the query."),
    arguments: z.record(text, z.unknown()).default({}).describe("Sent with each search."),
    ...shared,
  }),
]);

export const knowledgeSection = z.record(partName, source);

export type SourceConfig = z.output<typeof source>;
export type SourceOf<Type extends SourceConfig["type"]> = Extract<SourceConfig, { type: Type }>;
