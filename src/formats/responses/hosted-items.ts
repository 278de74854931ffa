// Only the provider that ran a hosted tool can read the tool's item. What the tool found is part of the
// conversation all the same, so any other provider is given it in a form that all of them read.
import { hash } from "node:crypto";
import { asString, asText } from "../../support/json.ts";
import { resultText, wireName } from "./gateway-items.ts";
import { generatedImage, imageItem } from "./images.ts";
import type { Item } from "./types.ts";

/** The item as an image with no id, or as a function call and its output. Empty if it holds no result. */
export function portableResult(item: Item): Item[] {
  const image = generatedImage(item);
  if (image) return [imageItem(image)];
  const { type, id, name, server_label, code, queries, action, error } = item;
  const result = error ? resultText(item) : (item.output ?? item.outputs ?? item.results);
  if (!asText(type).endsWith("_call") || result == null) return [];
  const call_id = `call_${hash("sha256", asText(id)).slice(0, 24)}`;
  return [
    {
      type: "function_call",
      call_id,
      name: wireName(asString(server_label) ?? "tool", asString(name) ?? asText(type)),
      arguments: asString(item.arguments) || JSON.stringify({ code, queries, action }),
    },
    { type: "function_call_output", call_id, output: asText(result) },
  ];
}
