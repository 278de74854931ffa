import { fileToText } from "../../support/bytes-to-text.ts";
import { asObject, asString, isObject, type JsonObject } from "../../support/json.ts";
import { invalid } from "../../support/validate.ts";
import { unsupported } from "./warnings.ts";

export interface Text {
  type: "text";
  text: string;
}

/** Bytes in base64, or an address that the provider fetches. The gateway never fetches one. */
export type Source = { mediaType: string; data: string } | { mediaType: string | undefined; url: string };

export interface Media {
  type: "image" | "file" | "audio" | "video";
  source: Source;
  /** Where it stands in the request, for an error. */
  param: string;
  filename?: string;
  detail?: string;
}

export type Content = Text | Media;

const MEDIA_TYPES: ReadonlyMap<string, string> = new Map([
  ["png", "image/png"],
  ["jpg", "image/jpeg"],
  ["jpeg", "image/jpeg"],
  ["gif", "image/gif"],
  ["webp", "image/webp"],
  ["pdf", "application/pdf"],
  ["txt", "text/plain"],
  ["md", "text/markdown"],
  ["csv", "text/csv"],
  ["html", "text/html"],
  ["json", "application/json"],
  ["doc", "application/msword"],
  ["docx", "application/vnd.openxmlformats-officedocument.wordprocessingml.document"],
  ["xls", "application/vnd.ms-excel"],
  ["xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"],
  ["mp4", "video/mp4"],
]);

export function text(value: string): Text {
  return { type: "text", text: value };
}

export function isText(content: { type: string }): content is Text {
  return content.type === "text";
}

export function joinText(content: readonly { type: string }[], separator = "\n"): string {
  return content
    .filter(isText)
    .map((part) => part.text)
    .join(separator);
}

/** Anthropic and Bedrock refuse a block of text that is only white space. */
export function isBlank(content: { type: string }): boolean {
  return isText(content) && content.text.trim() === "";
}

export function toUrl(source: Source): string {
  return "url" in source ? source.url : `data:${source.mediaType};base64,${source.data}`;
}

export function extensionOf(mediaType: string | undefined): string | undefined {
  return [...MEDIA_TYPES].findLast(([, known]) => known === mediaType)?.[0];
}

/** The content of a message, or the output of a tool. */
export function readContent(content: unknown, param: string): Content[] {
  if (typeof content === "string") return [text(content)];
  if (!Array.isArray(content)) throw invalid(param, "expected a string or a list of parts");
  return content.map((part: unknown, index) => readPart(part, `${param}[${index}]`));
}

function readPart(part: unknown, param: string): Content {
  if (!isObject(part) || typeof part.type !== "string") throw invalid(param, "expected a part with a type");
  if (part.file_id) throw unsupported(`${param}.file_id`, "a file id: send the file's data");
  switch (part.type) {
    case "input_text":
    case "output_text":
    case "text":
      return text(stringAt(part, "text", param));
    case "refusal":
      return text(stringAt(part, "refusal", param));
    case "input_image":
      return {
        type: "image",
        source: sourceAt(part, "image_url", param),
        param,
        detail: asString(part.detail),
      };
    case "input_video":
      return { type: "video", source: sourceAt(part, "video_url", param), param };
    case "input_audio": {
      const audio = asObject(part.input_audio) ?? part;
      const mediaType = `audio/${stringAt(audio, "format", param)}`;
      return { type: "audio", source: { mediaType, data: stringAt(audio, "data", param) }, param };
    }
    case "input_file":
      return readFile(part, param);
    default:
      throw unsupported(param, `content of type '${part.type.slice(0, 64)}'`);
  }
}

function readFile(part: JsonObject, param: string): Content {
  const filename = asString(part.filename);
  const data = asString(part.file_data);
  const source =
    data && !/^data:/i.test(data)
      ? { mediaType: mediaTypeOf(filename) ?? "application/pdf", data }
      : sourceAt(part, data ? "file_data" : "file_url", param);
  source.mediaType ??= mediaTypeOf(filename);
  // Few providers take a text file as a file, and every one takes text.
  if ("data" in source && /^text\/|^application\/(json|xml|yaml)$/.test(source.mediaType)) {
    const mediaType = /^data:([^,]*)/i.exec(data || String(part.file_url))?.[1];
    const body = fileToText(Buffer.from(source.data, "base64"), { name: filename, mediaType, param });
    return text(`<file name=${JSON.stringify(filename ?? "")}>\n${body}\n</file>`);
  }
  return { type: source.mediaType?.startsWith("image/") ? "image" : "file", source, param, filename };
}

function sourceAt(part: JsonObject, field: string, param: string): Source {
  const url = stringAt(part, field, param);
  if (!/^data:/i.test(url)) return { url, mediaType: mediaTypeOf(url.split(/[?#]/, 1)[0]) };
  const comma = url.indexOf(",");
  const [mediaType, ...options] = url.slice("data:".length, Math.max(comma, 0)).toLowerCase().split(";");
  if (!mediaType || options.at(-1) !== "base64") {
    throw invalid(`${param}.${field}`, "expected a data URL of the form data:TYPE;base64,DATA");
  }
  return { mediaType: mediaType === "image/jpg" ? "image/jpeg" : mediaType, data: url.slice(comma + 1) };
}

function mediaTypeOf(name = ""): string | undefined {
  return MEDIA_TYPES.get(name.slice(name.lastIndexOf(".") + 1).toLowerCase());
}

export function stringAt(object: JsonObject, field: string, param: string): string {
  const value = object[field];
  if (typeof value === "string") return value;
  throw invalid(`${param}.${field}`, "expected a string");
}
