import { randomUUID } from "node:crypto";
import { z } from "zod";
import { httpOrigin, sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { Query, QueryOutcome } from "../../features/queries/queries.ts";
import { questionItem } from "../../features/queries/question.ts";
import { WARNINGS_FIELD, Warnings } from "../../formats/bridge/warnings.ts";
import { documentOf } from "../../formats/responses/references.ts";
import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { choose } from "./choice.ts";
import { asQueryError, queryErrorBody } from "./errors.ts";
import { conversationIdSchema, requireOwner, shownId } from "./ids.ts";
import type { AssistantApiParts } from "./parts.ts";
import { JsonStream, TextStream, type Totals } from "./streams.ts";

export const MOST_ATTACHMENTS = 100;

const name = z.string().max(256);
const attachment = z.strictObject({ attachment_type: name.min(1), content_type: name, content: z.string() });

export const queryBody = z.strictObject({
  query: z.string(),
  conversation_id: z.preprocess((id) => (id === "" ? null : id), conversationIdSchema.nullish()).optional(),
  provider: name.nullish(),
  model: name.nullish(),
  system_prompt: z.string().nullish(),
  attachments: z.array(attachment).max(MOST_ATTACHMENTS).nullish(),
  no_tools: z.boolean().nullish(),
  generate_topic_summary: z.boolean().nullish(),
  media_type: z.enum(["application/json", "text/plain"]).nullish(),
  vector_store_ids: z.array(name).max(64).nullish(),
  shield_ids: z.array(name).max(64).nullish(),
  solr: z.looseObject({}).nullish(),
});

type Body = z.output<typeof queryBody>;

export function queryRoutes(parts: AssistantApiParts): Route[] {
  const { queries, history, log } = parts;

  async function open(exchange: CallerExchange, streamed: boolean): Promise<{ body: Body; query: Query }> {
    const origin = httpOrigin(exchange, false);
    const body = validate(queryBody, await exchange.json());
    const { assistant, model } = choose(body, parts);
    const attachments = (body.attachments ?? []).map(({ attachment_type, content_type, content }) => ({
      label: attachment_type,
      mediaType: content_type,
      content,
    }));
    const question = questionItem(body.query, attachments);
    const { caller } = exchange;
    if (body.conversation_id)
      await requireOwner(history.conversations, caller, body.conversation_id, "read", "write");
    const { system_prompt, no_tools, shield_ids, vector_store_ids: source_ids } = body;
    const query: Query = {
      id: randomUUID(),
      operation: "query",
      origin: streamed ? { ...origin, transport: "sse" } : origin,
      conversationId: body.conversation_id || (await queries.startConversation(caller.owner)),
      assistant,
      overrides: { model, system_prompt, no_tools, shield_ids, source_ids, include_chunks: !streamed },
      question,
      namesTopic: body.generate_topic_summary ?? true,
      listener: undefined,
    };
    return { body, query };
  }

  /** A new conversation is deleted again, since its client never learns of it. */
  async function refuse(
    exchange: CallerExchange,
    body: Body,
    query: Query,
    { error, bill }: QueryOutcome,
  ): Promise<void> {
    if (!body.conversation_id) {
      await history
        .deleteConversation(exchange.caller.owner, query.conversationId)
        .catch((err: unknown) => log.warn({ err }, "an empty conversation was not deleted"));
    }
    if (error) sendOutcome(exchange, asQueryError(error), bill, queryErrorBody);
  }

  async function totalsOf(
    { caller }: CallerExchange,
    body: Body,
    { answer, bill, response }: QueryOutcome,
  ): Promise<Totals> {
    const own = new Warnings();
    if (body.solr) own.ignored("solr", "Sources are searched as the operator has configured them.");
    const warnings = [response, own.toFields()].flatMap((fields) => asObjects(fields[WARNINGS_FIELD]));
    return {
      referenced_documents: answer?.referenced_documents ?? [],
      truncated: answer?.compacted ?? false,
      input_tokens: bill?.usage.input_tokens ?? 0,
      output_tokens: bill?.usage.output_tokens ?? 0,
      // The answer is paid for, and must not be lost for want of these.
      available_quotas: await parts.remainingQuotas(caller).catch(() => ({})),
      ...(warnings.length > 0 && { [WARNINGS_FIELD]: warnings }),
    };
  }

  async function whole(exchange: CallerExchange): Promise<undefined> {
    const { body, query } = await open(exchange, false);
    await queries.ask(query, async (outcome) => {
      if (outcome.error) return refuse(exchange, body, query, outcome);
      const reply = {
        conversation_id: shownId(query.conversationId),
        response: outcome.text,
        rag_chunks: chunksOf(outcome),
        tool_calls: outcome.tools.calls,
        tool_results: outcome.tools.results,
        ...(await totalsOf(exchange, body, outcome)),
      };
      sendOutcome(exchange, reply, outcome.bill);
    });
  }

  async function streamed(exchange: CallerExchange): Promise<undefined> {
    const { body, query } = await open(exchange, true);
    const ids = { conversation_id: shownId(query.conversationId), request_id: query.id };
    const Stream = body.media_type === "text/plain" ? TextStream : JsonStream;
    const stream = new Stream(ids, exchange.reply, query.origin.control, parts);
    const deliver = async (outcome: QueryOutcome): Promise<void> => {
      if (outcome.error && !stream.started) {
        stream.release();
        return refuse(exchange, body, query, outcome);
      }
      stream.start();
      if (outcome.error) stream.failed(asQueryError(outcome.error));
      else if (outcome.status === "interrupted") stream.interrupted();
      else stream.completed(outcome.text, await totalsOf(exchange, body, outcome));
      stream.end();
    };
    await queries.ask({ ...query, listener: stream }, deliver).finally(() => stream.release());
  }

  const route = { method: "POST", action: "assistants.query", errorBody: queryErrorBody } as const;
  return [
    { ...route, path: "/v1/query", handle: whole },
    { ...route, path: "/v1/streaming_query", handle: streamed },
  ];
}

/** What inline retrieval gave the model, and what its own searches found. */
function chunksOf({ answer, response }: QueryOutcome): JsonObject[] {
  const searched = asObjects(response.output)
    .flatMap((item) => (item.type === "file_search_call" ? asObjects(item.results) : []))
    .map((hit) => ({ ...documentOf(hit), text: asString(hit.text) ?? "", score: hit.score }));
  return [...(answer?.chunks ?? []), ...searched].map(({ text, score, source, ...attributes }) => ({
    content: text,
    source,
    score: typeof score === "number" ? score : null,
    attributes,
  }));
}
