import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { invalid } from "../../support/validate.ts";

/** OpenAI takes 16 images and a mask, beside a dozen settings. */
const MAX_PARTS = 200;

/** A `multipart/form-data` body, with its text as a request that the pipeline can read. */
export interface Form {
  /** A name that is repeated has a list. */
  fields: JsonObject;
  files: [name: string, file: Blob][];
}

export function isForm(contentType: string | undefined): contentType is string {
  return /^\s*multipart\/form-data\s*;/i.test(contentType ?? "");
}

export async function readForm(bytes: Buffer, contentType: string): Promise<Form> {
  requireFewParts(bytes, contentType);
  const parts = await new Response(bytes, { headers: { "content-type": contentType } })
    .formData()
    .catch(() => {
      throw gatewayError("invalid_request", "The body is not valid multipart/form-data.");
    });
  const fields = new Map<string, string | string[]>();
  const files: Form["files"] = [];
  for (const [name, value] of parts) {
    if (typeof value !== "string") files.push([name, value]);
    else if (wasGarbled(value, bytes)) {
      const param = name.slice(0, 100);
      throw gatewayError("invalid_request", `The field '${param}' is not valid UTF-8. Send it as UTF-8.`, {
        param,
      });
    } else fields.set(name, fields.has(name) ? [fields.get(name) ?? [], value].flat() : value);
  }
  // The provider might read it in place of the model that is authorised and billed.
  if (files.some(([name]) => name === "model")) {
    throw invalid("model", "expected text, not a file");
  }
  return { fields: Object.fromEntries(fields), files };
}

/** The form's parser puts U+FFFD for bytes that are not UTF-8, and cannot be told to refuse them. */
function wasGarbled(value: string, form: Buffer): boolean {
  return value.includes("\uFFFD") && !form.includes(value);
}

/** Written anew, so that the provider reads exactly the fields that the gateway did. */
export async function writeForm({ fields, files }: Form): Promise<{ bytes: Buffer; contentType: string }> {
  const parts = new FormData();
  for (const [name, given] of Object.entries(fields)) {
    for (const value of [given ?? []].flat()) {
      parts.append(name, typeof value === "string" ? value : JSON.stringify(value));
    }
  }
  for (const [name, file] of files) parts.append(name, file);
  const encoded = new Response(parts);
  const contentType = encoded.headers.get("content-type") ?? "";
  return { bytes: Buffer.from(await encoded.arrayBuffer()), contentType };
}

/** The parser makes objects for every part without a pause, and a body can hold half a million. */
function requireFewParts(bytes: Buffer, contentType: string): void {
  const boundaries = [...contentType.matchAll(/boundary="?([^";]+)/gi)];
  if (boundaries.length !== 1)
    throw gatewayError("invalid_request", "The Content-Type must name one boundary.");
  const delimiter = `--${boundaries[0]?.[1]?.replace(/\\(.)/g, "$1").trim()}`;
  for (let parts = 0, at = bytes.indexOf(delimiter); at >= 0; at = bytes.indexOf(delimiter, at + 1)) {
    if (parts++ > MAX_PARTS)
      throw gatewayError("invalid_request", `A form may have at most ${MAX_PARTS} parts.`);
  }
}
