// Every text of a request that reaches a provider. A field counts unless it is listed here as not text, so a
// field that a provider adds later is read too.

import type { AttachmentKind } from "../../formats/bridge/attachments.ts";
import { type Attachment, attachmentIn, mapParts, textPart } from "../../formats/bridge/attachments.ts";
import { isGatewayItem } from "../../formats/responses/gateway-items.ts";
import { mapTexts, type Rewrite } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asObjects, asString, isObject, type JsonObject } from "../../support/json.ts";

/** Is given each piece of a request. What it returns takes that piece's place. */
export interface Visitor {
  text: Rewrite;
  /** A text that a rewrite would break, such as a function's name, a schema's property or a URL. */
  name(name: string, param: string): string;
  /** Something that is not text. A returned text takes its place. */
  unread(attachment: Attachment, param: string): string | undefined;
}

/** The gateway acts on these itself, or hashes them, and no provider gets them as they were sent. */
const GATEWAY_FIELDS = new Set([
  ...["type", "model", "input", "previous_response_id", "conversation", "stream", "stream_id"],
  ...["background", "generate", "store", "prompt_cache_key"],
]);
/** Free-form, so their keys and numbers are data too. */
const LABEL_FIELDS = new Set(["metadata", "client_metadata"]);
/** Ids, references and an MCP server's credentials, which no judge may be shown. A `user_id` is free text. */
const OPAQUE_FIELD = /^(?!user_id$)(id|\w+_ids?|\$schema|\$ref|logit_bias|authorization|headers)$/;
/** These take one of the protocol's own words, which a judge has no use for. */
const KEYWORD_FIELD =
  /^(type|include|service_tier|truncation|effort|summary|verbosity|tool_choice|mode|format|syntax|detail|ttl|container|require_approval|search_context_size|prompt_cache_retention)$/;
const KEYWORD = /^[a-z\d_.-]{1,48}$/;
const NAME_FIELD = /^(name|namespace|required|server_label|allowed_tools|tool_names|\w+_url)$/;
/** In JSON Schema, the keys of these are the client's own. */
const KEYED_FIELD = /^(properties|patternProperties|\$defs|definitions|variables)$/;
/** In JSON Schema, these hold a value of the client's. */
const VALUE_FIELD = /^(enum|const|default|examples)$/;
/** A tool's fields that give the model files. */
const UNREAD_FIELDS: Readonly<Record<string, AttachmentKind>> = {
  file_ids: "file",
  input_image_mask: "image",
};

/** The request with all but its `input` visited. */
export function visitSettings(request: JsonObject, visitor: Visitor): JsonObject {
  const visit = (field: string, value: unknown): unknown => {
    if (GATEWAY_FIELDS.has(field)) return value;
    return LABEL_FIELDS.has(field)
      ? visitData(value, visitor.text)
      : visitSetting(value, field, field, visitor);
  };
  return Object.fromEntries(Object.entries(request).map(([field, value]) => [field, visit(field, value)]));
}

export function visitItems(items: readonly Item[], visitor: Visitor): Item[] {
  const visited = items.map((given) => {
    let item = mapParts(given, (part) => visitPart(part, "input", visitor));
    for (const field of ["name", "namespace", "server_label"]) {
      const name = asString(item[field]);
      if (!name) continue;
      // A message's name is its speaker's.
      const next = item.role ? visitor.text(name) : visitor.name(name, "input");
      if (next !== name) item = { ...item, [field]: next };
    }
    // No provider gets the gateway's own listing of an MCP server.
    if (!item.tools || isGatewayItem(item)) return item;
    return { ...item, tools: visitSetting(item.tools, "tools", "input", visitor) };
  });
  return mapTexts(visited, visitor.text);
}

/** The distinct texts and names that `visit` comes upon. */
export function collect(
  visit: (visitor: Visitor) => void,
  unread: Visitor["unread"] = () => undefined,
): string[] {
  const texts = new Set<string>();
  const note = (text: string): string => {
    if (text) texts.add(text);
    return text;
  };
  visit({ text: note, name: note, unread });
  return [...texts];
}

/** A text file that is rewritten goes on as text. */
function visitPart(part: JsonObject, param: string, visitor: Visitor): JsonObject {
  const attachment = attachmentIn(part);
  if (!attachment) return part;
  if (attachment.text !== undefined) {
    const text = visitor.text(attachment.text);
    return text === attachment.text ? part : textPart(text);
  }
  const substitute = visitor.unread(attachment, param);
  if (substitute !== undefined) return textPart(substitute);
  const links = [part.image_url, part.file_url, part.video_url].flatMap((url) => asString(url) ?? []);
  const isChanged = links.some((url) => !/^data:/i.test(url) && visitor.name(url, param) !== url);
  return isChanged ? textPart("[A link was redacted.]") : part;
}

function visitSetting(value: unknown, field: string, param: string, visitor: Visitor): unknown {
  const kind = Object.hasOwn(UNREAD_FIELDS, field) && UNREAD_FIELDS[field];
  if (kind && [value].flat().some(Boolean)) visitor.unread({ kind }, param);
  if (kind || OPAQUE_FIELD.test(field)) return value;
  if (VALUE_FIELD.test(field)) return visitData(value, visitor.text);
  if (Array.isArray(value)) return value.map((element) => visitSetting(element, field, param, visitor));
  if (typeof value === "string") {
    if (KEYWORD_FIELD.test(field) && KEYWORD.test(value)) return value;
    return NAME_FIELD.test(field) ? visitor.name(value, param) : visitor.text(value);
  }
  if (!isObject(value)) return value;
  // A stored prompt's variable may be a file or an image.
  if (field === "" && asString(value.type)?.startsWith("input_"))
    return asObjects(visitItems([{ content: [value] }], visitor)[0]?.content)[0];
  const isKeyed = KEYED_FIELD.test(field);
  return Object.fromEntries(
    Object.entries(value).map(([key, content]) => [
      isKeyed || !/^[a-z_$]+$/i.test(key) ? visitor.name(key, param) : key,
      visitSetting(content, isKeyed ? "" : key, param, visitor),
    ]),
  );
}

/** Rewrites every string, number and key. Keys that come out alike are numbered, so that no entry is lost. */
function visitData(value: unknown, rewrite: Rewrite): unknown {
  if (typeof value === "string" || typeof value === "number") {
    const text = rewrite(String(value));
    return text === String(value) ? value : text;
  }
  if (Array.isArray(value)) return value.map((element) => visitData(element, rewrite));
  if (!isObject(value)) return value;
  const entries = new Map<string, unknown>();
  for (const [key, content] of Object.entries(value)) {
    const name = rewrite(key);
    entries.set(entries.has(name) ? `${name}_${entries.size + 1}` : name, visitData(content, rewrite));
  }
  return Object.fromEntries(entries);
}
