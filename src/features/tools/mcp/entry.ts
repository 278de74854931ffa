import { z } from "zod";
import type { JsonObject } from "../../../support/json.ts";
import { validate } from "../../../support/validate.ts";

const headerValue = z
  .string()
  .regex(/^[\t\x20-\x7e]{0,16384}$/, "expected at most 16 KB of plain ASCII text");
export const clientHeadersSchema = z.record(z.string().max(256), headerValue);

const filterSchema = z.strictObject({
  tool_names: z.array(z.string()).nullish(),
  except: z.array(z.string()).nullish(),
  read_only: z.boolean().nullish(),
});

const entrySchema = z.looseObject({
  server_label: z.string().regex(/^[\w .:/-]{1,64}$/, "expected at most 64 letters, digits or `_.-`"),
  server_url: z
    .url({ protocol: /^https?$/, error: "expected an http or https URL" })
    .max(4096)
    .nullish(),
  server_description: z.string().max(4096).nullish(),
  authorization: headerValue.nullish(),
  headers: clientHeadersSchema.nullish(),
  allowed_tools: z
    .union([z.array(z.string()), filterSchema], { error: "expected a list of names, or a filter" })
    .nullish(),
  require_approval: z
    .union(
      [
        z.enum(["always", "never"]),
        z.strictObject({ always: filterSchema.nullish(), never: filterSchema.nullish() }),
      ],
      {
        error: "expected always, never, or filters under those names",
      },
    )
    .nullish(),
});

/** A request's `{type: "mcp"}` tool. */
export type McpEntry = z.infer<typeof entrySchema>;
export type ToolFilter = z.infer<typeof filterSchema>;

export function readEntry(entry: JsonObject, param: string): McpEntry {
  return validate(z.object({ [param]: entrySchema }), { [param]: entry })[param] as McpEntry;
}

/** The fields of an entry that mean nothing to the gateway. */
export function unknownFields(entry: McpEntry): string[] {
  return Object.keys(entry).filter((key) => key !== "type" && !(key in entrySchema.shape) && entry[key]);
}
