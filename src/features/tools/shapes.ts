// A call as its client sees it. Every shape carries the fields of `mcp_call`, from which history is replayed.
import type { CallShape } from "../../formats/responses/gateway-items.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asObject, asObjects, asString, asText, type JsonObject, parseObject } from "../../support/json.ts";
import type { ToolResult } from "./tool.ts";

const MOST_HITS = 50;
const LONGEST_SNIPPET = 1000;

interface Success {
  output: string;
  structured?: unknown;
}

interface Shape {
  /** The fields that are empty in a new item, since deltas follow. */
  blank?: JsonObject;
  /** The events between an item's `added` and its result, without the `response.` and the item's place. */
  opening(item: Item): [type: string, fields?: JsonObject][];
  fields(args: JsonObject, result: Success | undefined, call: Item): JsonObject;
}

export const SHAPES: Record<CallShape, Shape> = {
  mcp_call: {
    blank: { arguments: "" },
    opening: ({ arguments: text }) => [
      ["mcp_call.in_progress"],
      ["mcp_call_arguments.delta", { delta: text }],
      ["mcp_call_arguments.done", { arguments: text }],
    ],
    fields: () => ({}),
  },
  web_search_call: {
    opening: () => [["web_search_call.in_progress"], ["web_search_call.searching"]],
    fields(args, result) {
      const query = mainArgument(args, "query");
      const hits = result
        ? (listedHits(result) ?? linksIn(result.output)).filter(({ url }) => asString(url))
        : [];
      return {
        action: {
          type: "search",
          query,
          queries: [query],
          sources: hits.map(({ url }) => ({ type: "url", url })),
        },
        results: hits.map((hit) => ({
          type: "text_result",
          url: hit.url,
          title: asString(hit.title) ?? "",
          snippet: textOf(hit).slice(0, LONGEST_SNIPPET),
        })),
      };
    },
  },
  file_search_call: {
    opening: () => [["file_search_call.in_progress"], ["file_search_call.searching"]],
    fields(args, result) {
      const found = result && (listedHits(result) ?? [{ text: result.output }]);
      return {
        queries: Array.isArray(args.queries) ? args.queries.map(String) : [mainArgument(args, "query")],
        results: found?.map(asFileHit) ?? null,
      };
    },
  },
  code_interpreter_call: {
    blank: { code: "" },
    opening: ({ code }) => [
      ["code_interpreter_call.in_progress"],
      ["code_interpreter_call_code.delta", { delta: code }],
      ["code_interpreter_call_code.done", { code }],
      ["code_interpreter_call.interpreting"],
    ],
    fields: (args, result, call) => ({
      container_id: call.server_label,
      code: mainArgument(args, "code"),
      outputs: result ? [{ type: "logs", logs: result.output }] : null,
    }),
  },
};

/** `call` has the item's `id`, `server_label`, `name` and `arguments`. With no result, it is in progress. */
export function callItem(shape: CallShape, call: Item, result: ToolResult | undefined): Item {
  const success = result?.error ? undefined : result;
  return {
    id: call.id,
    type: shape,
    status: result ? (success ? "completed" : "failed") : "in_progress",
    approval_request_id: null,
    ...call,
    error: result?.error ?? null,
    output: success?.output ?? null,
    ...SHAPES[shape].fields(parseObject(asText(call.arguments)) ?? {}, success, call),
  };
}

function mainArgument(args: JsonObject, usualName: string): string {
  return asString(args[usualName]) ?? Object.values(args).find((value) => typeof value === "string") ?? "";
}

/** Most search tools answer with a list of objects, bare or under some key. */
export function listedHits({ structured, output }: Success): JsonObject[] | undefined {
  // Python's SDK gives a tool's text as `{result: text}`, so a structure may hide a list that the text shows.
  return hitsIn(structured) ?? hitsIn(parseObject(`{"data":${output}}`)?.data);
}

function hitsIn(data: unknown): JsonObject[] | undefined {
  const fields = Array.isArray(data) ? { results: data } : (asObject(data) ?? {});
  const lists = Object.values(fields).filter(Array.isArray).map(asObjects);
  const best =
    lists.find((list) => list.some(textOf)) ??
    lists.find((list) => list.some(({ url }) => url)) ??
    lists.find((list) => list.length > 0);
  if (best) return best.slice(0, MOST_HITS);
  // An empty list says that nothing was found, unless the answer lies beside it.
  return lists.length > 0 && !textOf(fields) && !fields.answer ? [] : undefined;
}

function linksIn(text: string): JsonObject[] {
  const links = text.match(/https?:\/\/[^\s"'<>)\]]+/g)?.map((link) => link.replace(/[.,;:]$/, ""));
  return [...new Set(links)].slice(0, MOST_HITS).map((url) => ({ url }));
}

export function textOf(hit: JsonObject): string {
  return (
    asString(hit.text) ?? asString(hit.snippet) ?? asString(hit.content) ?? asString(hit.description) ?? ""
  );
}

function asFileHit(hit: JsonObject): JsonObject {
  const filename = asString(hit.filename) ?? asString(hit.title) ?? asString(hit.url) ?? "";
  return {
    file_id: asString(hit.file_id) ?? asString(hit.id) ?? filename,
    filename,
    score: typeof hit.score === "number" ? hit.score : 0,
    text: textOf(hit),
    attributes: asObject(hit.attributes) ?? {},
  };
}
