// What the server sends on the standard socket. Providers add fields, so every object is open.
import { z } from "zod";
import { STREAM_ID_PATTERN } from "./constants.ts";
import { ERRORS, type ErrorBody } from "./errors.ts";

const index = z.number().int().nonnegative();
const streamId = z.string().regex(STREAM_ID_PATTERN).optional();
const typed = z.looseObject({ type: z.string() });

export const errorCodeSchema = z.enum(Object.keys(ERRORS) as (keyof typeof ERRORS)[]);

export const errorSchema = z.looseObject({
  type: z.string(),
  code: z.union([errorCodeSchema, z.string().describe("A provider's or a hook's own code.")]),
  message: z.string(),
  param: z.string().nullable(),
  source: z.enum(["gateway", "provider"]),
  headers: z.record(z.string(), z.string()).optional().describe("What would be reply headers over HTTP."),
}) satisfies z.ZodType<ErrorBody>;

export const errorFrameSchema = z
  .looseObject({
    type: z.literal("error"),
    status: z.number().int().min(400).max(599),
    stream_id: streamId,
    error: errorSchema,
  })
  .describe("Refuses a frame or ends a turn. The socket stays open.");

export const responseSchema = z.looseObject({
  id: z.string(),
  model: z.string(),
  status: z.string(),
  output: z.array(typed),
  previous_response_id: z.string().nullish(),
  incomplete_details: z.looseObject({ reason: z.string() }).nullish(),
  error: z.looseObject({ code: z.string(), message: z.string() }).nullish(),
  usage: z.looseObject({ input_tokens: index, output_tokens: index, total_tokens: index }).nullish(),
});

const event = z.looseObject({ sequence_number: index.optional(), stream_id: streamId });
const itemEvent = event.extend({ output_index: index, item_id: z.string().optional() });

/** The stream of a response, by the shape of its events. */
export const streamEventSchemas = {
  ResponseEvent: event
    .extend({
      type: z.enum(["response.queued", "response.created", "response.in_progress"]),
      response: responseSchema,
    })
    .describe("A response has begun."),
  LastEvent: event
    .extend({
      type: z.enum(["response.completed", "response.incomplete", "response.failed"]),
      response: responseSchema,
    })
    .describe("A response has ended, and its bill is durable."),
  ItemEvent: itemEvent.extend({
    type: z.enum(["response.output_item.added", "response.output_item.done"]),
    item: typed,
  }),
  PartEvent: itemEvent.extend({
    type: z.enum([
      "response.content_part.added",
      "response.content_part.done",
      "response.reasoning_summary_part.added",
      "response.reasoning_summary_part.done",
    ]),
    part: typed,
  }),
  DeltaEvent: itemEvent.extend({
    type: z.enum([
      "response.output_text.delta",
      "response.refusal.delta",
      "response.reasoning.delta",
      "response.reasoning_text.delta",
      "response.reasoning_summary_text.delta",
      "response.function_call_arguments.delta",
      "response.custom_tool_call_input.delta",
    ]),
    delta: z.string(),
  }),
  TextDoneEvent: itemEvent.extend({
    type: z.enum([
      "response.output_text.done",
      "response.reasoning.done",
      "response.reasoning_text.done",
      "response.reasoning_summary_text.done",
    ]),
    text: z.string(),
  }),
  RefusalDoneEvent: itemEvent.extend({ type: z.literal("response.refusal.done"), refusal: z.string() }),
  ArgumentsDoneEvent: itemEvent.extend({
    type: z.literal("response.function_call_arguments.done"),
    arguments: z.string(),
  }),
  ToolInputDoneEvent: itemEvent.extend({
    type: z.literal("response.custom_tool_call_input.done"),
    input: z.string(),
  }),
};

const reason = z.looseObject({ code: z.string(), message: z.string() });

/** The answers to frames that act on a running response. */
export const steeringEventSchemas = {
  SteerEvent: event.extend({
    type: z.enum(["response.steer.accepted", "response.steer.pending", "response.steer.failed"]),
    steer: z.looseObject({ id: z.string().optional(), previous_response_id: z.string().optional() }),
    error: reason.optional(),
  }),
  ControlEvent: event.extend({
    type: z.enum([
      "response.inject.created",
      "response.inject.failed",
      "response.interrupt.accepted",
      "response.interrupt.failed",
    ]),
    response_id: z.string().optional(),
    error: reason.optional(),
  }),
};
