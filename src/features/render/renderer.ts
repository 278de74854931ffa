import type { Caller } from "../../core/auth/caller.ts";
import type { Counter, Tokenizers } from "../../core/billing/counter.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { matchesAny } from "../../support/wildcard.ts";
import type { RenderConfig } from "./config.ts";
import type { Job, Rendered } from "./job.ts";
import { findModel } from "./models.ts";
import { modelOnlySchema } from "./requests.ts";
import { Threads } from "./threads.ts";

/** The models of `render.models`: renders callers' requests, and counts for the gateway. */
export class Renderer implements Tokenizers {
  readonly #config: RenderConfig;
  readonly #threads: Threads;

  constructor(config: RenderConfig) {
    const models = Object.entries(config.models).map(
      ([name, model]) => [name, findModel(name, model)] as const,
    );
    this.#config = config;
    this.#threads = new Threads(config, {
      models: new Map(models),
      maxPromptSize: config.max_prompt_size,
      requestTemplateTimeout: config.request_template_timeout,
    });
  }

  async render(call: Omit<Job, "model">, caller: Caller, signal: AbortSignal): Promise<Buffer> {
    const { model } = validate(modelOnlySchema, call.body);
    caller.requireModel(model);
    if (!Object.hasOwn(this.#config.models, model)) {
      const message = `The model '${model.slice(0, 256)}' is not one of render.models.`;
      throw gatewayError("model_not_found", message, { param: "model" });
    }
    if (call.body.chat_template != null && !this.#config.allow_request_templates) {
      const message = "A request's own 'chat_template' needs render.allow_request_templates.";
      throw gatewayError("unsupported_parameter", message, { param: "chat_template" });
    }
    const { reply } = await this.#run({ ...call, model }, caller.principal, signal);
    return Buffer.from(reply.buffer, reply.byteOffset, reply.length);
  }

  counterFor(provider: string | undefined, name: string, owner: string): Counter | undefined {
    const { models } = this.#config;
    const full = provider === undefined ? name : `${provider}/${name}`;
    const model =
      Object.entries(models).find(
        ([own, { counts_for }]) => own === full || matchesAny(counts_for, full),
      )?.[0] ?? (Object.hasOwn(models, name) ? name : undefined);
    if (model === undefined) return undefined;
    const count = async (kind: Job["kind"], body: JsonObject): Promise<number> =>
      (await this.#run({ kind, model, body: { ...body, model }, encoding: "none" }, owner)).count;
    return {
      async chat(body) {
        // A template shows an image as a placeholder, whatever its size. A turn's own must not run here unasked.
        if (body.chat_template == null && isAllText(body)) return count("chat", body);
        throw gatewayError(
          "unsupported_parameter",
          "Only text under the model's own template can be counted.",
        );
      },
      prompt: (body) => count("completion", body),
    };
  }

  close(): Promise<void> {
    return this.#threads.close();
  }

  async #run(job: Job, owner: string, signal?: AbortSignal): Promise<Rendered> {
    const size = Math.max(sizeOf(job.body), job.toolsJson?.length ?? 0);
    if (size > this.#config.max_prompt_size) {
      throw gatewayError("request_too_large", "The request is larger than render.max_prompt_size.");
    }
    return this.#threads.run(job, { owner, size, signal });
  }
}

function isAllText({ messages }: JsonObject): boolean {
  return asObjects(messages).every(({ content }) => asObjects(content).every(({ type }) => type === "text"));
}

/** Near the length of its JSON, without the time that writing it would take. */
function sizeOf(value: unknown): number {
  if (typeof value === "string") return Buffer.byteLength(value) + 2;
  if (typeof value !== "object" || value === null) return 4;
  let size = 2;
  if (Array.isArray(value)) for (const element of value) size += sizeOf(element);
  else for (const [key, inner] of Object.entries(value)) size += key.length + sizeOf(inner);
  return size;
}
