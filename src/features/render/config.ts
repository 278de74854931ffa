import { z } from "zod";
import { count, flag, numeric, size, timeout } from "../../config/units.ts";

const text = z.string().min(1);

const model = z.strictObject({
  tokenizer: text.optional().describe("A folder in Hugging Face's layout. A Harmony model needs none."),
  format: z.enum(["template", "harmony"]).optional().describe("By default, Harmony for gpt-oss only."),
  chat_template: text.optional().describe("A Jinja file to use in place of the folder's template."),
  chat_template_kwargs: z.record(z.string(), z.unknown()).default({}).describe("Defaults for requests."),
  counts_for: z
    .array(text)
    .default([])
    .describe("Patterns of `provider/model` that it counts for, besides models of its own name."),
});

export const renderSection = z.strictObject({
  models: z
    .record(text, model)
    .refine((models) => Object.keys(models).length > 0, "expected at least one model")
    .describe("By the names that requests use."),
  allow_request_templates: flag.default(false).describe("Lets a request bring its own `chat_template`."),
  request_template_timeout: timeout.prefault("2s").describe("How long a request's own template may run."),
  threads: count.default(2).describe("The most worker threads. Each holds its own copy of a tokenizer."),
  thread_memory: size.prefault("2GB").describe("The heap of each thread."),
  max_prompt_size: size.prefault("8MB").describe("A larger prompt is refused."),
  max_queued: count.default(1024).describe("Requests that may wait for a thread."),
  max_queued_size: size.prefault("128MB").describe("Of all waiting requests together."),
  timeout: timeout.prefault("1m").describe("For the wait for a thread, and again for the work."),
  grpc: z
    .strictObject({
      port: numeric(z.number().int().min(0).max(65_535)).describe("0 takes a free port."),
      host: text.optional().describe("By default, `server.host`."),
    })
    .optional()
    .describe("Serves rendering over gRPC too."),
});

export type RenderConfig = z.output<typeof renderSection>;
export type RenderModelConfig = z.output<typeof model>;
