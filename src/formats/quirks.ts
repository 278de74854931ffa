import { z } from "zod";
import { flag } from "../config/units.ts";

export const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"] as const;

const path = z
  .string()
  .regex(/^(?!.*__proto__)[\w-]+(\.[\w-]+)*$/, "expected a field of the provider's request, as a or a.b");

const range = z
  .strictObject({
    min: z.number().optional().describe("A lower number is raised to this."),
    max: z.number().optional().describe("A higher number is lowered to this."),
  })
  .refine(({ min = -Infinity, max = Infinity }) => min <= max, "min is above max");

/** How a provider departs from the API that it speaks. Presets state these too. */
export const quirksSchema = z.strictObject({
  unsupported: z.array(path).optional().describe("Fields that are left out, with a warning."),
  clamp: z.record(path, range).optional().describe("Numbers that are kept in a range, with a warning."),
  rename: z.record(path, path).optional().describe("Fields that the provider knows by another name."),
  unknown_fields: z
    .enum(["pass", "omit"])
    .optional()
    .describe("Chat: whether fields that the Responses API lacks, such as `logit_bias`, are sent on."),
  reasoning_field: z
    .enum(["reasoning_content", "reasoning", "thinking", "none"])
    .optional()
    .describe("Chat: where earlier reasoning is sent back. By default, in the field that it came in."),
  system_role: z
    .enum(["system", "developer", "first"])
    .optional()
    .describe("Chat: `developer` keeps that role; `first` is for a system message at the start only."),
  call_ids: z
    .enum(["any", "short", "nine_characters"])
    .optional()
    .describe("Chat: the tool call ids that the provider takes. `short` is at most 40 characters."),
  strict_turns: flag
    .optional()
    .describe(
      "Chat: the user and the model must take turns. By default, true for Mistral's models and Gemma.",
    ),
  json_schema: flag
    .optional()
    .describe("Chat: false for a provider that has a JSON mode, but takes no schema."),
  tool_mode_field: path.optional().describe("Chat: a field of its own for `auto`, `none` and `required`."),
  efforts: z
    .array(z.enum(EFFORTS))
    .min(1)
    .optional()
    .describe("Chat: the reasoning efforts that the provider takes. The nearest is sent, with a warning."),
  thinking: z
    .enum(["budget", "adaptive"])
    .optional()
    .describe("Messages, Bedrock, Gemini: a token budget or a level. By default, the model's name decides."),
  default_max_tokens: z
    .number()
    .int()
    .positive()
    .optional()
    .describe("The output limit of a turn that states none."),
});

export type Quirks = z.infer<typeof quirksSchema>;
