import { asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { isGatewayItem } from "./gateway-items.ts";
import type { Item } from "./types.ts";

export interface ReferencedDocument {
  doc_url: string | null;
  doc_title: string | null;
  /** The knowledge source, if it is one of the gateway's. */
  source: string | null;
  document_id: string | null;
}

/** Clients make links of these, so no other scheme gets through. */
function webUrl(value: unknown): string | null {
  return typeof value === "string" && /^https?:\/\//i.test(value) && URL.canParse(value) ? value : null;
}

/** A search hit's document. Stores keep its link and title under one of a few usual names. */
export function documentOf(hit: JsonObject): ReferencedDocument {
  const fields = { ...hit, ...asObject(hit.metadata), ...asObject(hit.attributes) };
  const { doc_url, docs_url, url, link, doc_title, title, filename } = fields;
  return {
    doc_url: [doc_url, docs_url, url, link].map(webUrl).find(Boolean) ?? null,
    doc_title: [doc_title, title, filename].map(asString).find(Boolean) ?? null,
    source: asString(fields.knowledge_source) ?? null,
    document_id: asString(hit.file_id) || asString(hit.id) || null,
  };
}

/** `retrieved`, then what the output's file searches found and its text cites: each document once. */
export function referencedDocuments(
  output: readonly Item[],
  retrieved: readonly ReferencedDocument[] = [],
): ReferencedDocument[] {
  const hits = output.flatMap((item) => (item.type === "file_search_call" ? asObjects(item.results) : []));
  const citations = output
    .flatMap((item) => asObjects(item.content))
    .flatMap((part) => asObjects(part.annotations))
    .filter(({ type }) => type === "url_citation" || type === "file_citation");

  const documents = new Map<string, ReferencedDocument>();
  const seenIds = new Set<string>();
  for (const document of [...retrieved, ...[...hits, ...citations].map(documentOf)]) {
    const { doc_url, doc_title, source, document_id } = document;
    const id = JSON.stringify([source, document_id ?? doc_title]);
    const key = doc_url?.replace(/#.*/s, "") ?? id;
    // A citation names only the file, which its search hit may have given a link.
    const isKnown = documents.has(key) || (!doc_url && seenIds.has(id));
    if (!isKnown && (doc_url || doc_title)) documents.set(key, document);
    seenIds.add(id);
  }
  return [...documents.values()];
}

/** The response with its `referenced_documents`, if the gateway ran a file search for it. */
export function withReferences(response: JsonObject): JsonObject {
  const output = asObjects(response.output);
  const hasSearched = output.some((item) => item.type === "file_search_call" && isGatewayItem(item));
  return hasSearched ? { ...response, referenced_documents: referencedDocuments(output) } : response;
}
