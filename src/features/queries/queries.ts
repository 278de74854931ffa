import type { Bill } from "../../../protocol/bill.ts";
import type { History } from "../../core/history/history.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import type { Pipeline } from "../../core/turn/pipeline.ts";
import type { Item } from "../../formats/responses/types.ts";
import { ApiError, gatewayError } from "../../support/errors.ts";
import { newId } from "../../support/ids.ts";
import { asObject, asObjects, type JsonObject } from "../../support/json.ts";
import type { Logger } from "../../support/logger.ts";
import type { Assistants } from "../assistants/assistance.ts";
import { type Answer, assistantRequest, readAnswer } from "../assistants/wire.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import { answerText } from "./chat-history.ts";
import type { AssistantApiConfig } from "./config.ts";
import { readQuestion } from "./question.ts";
import { AnswerReader, type Listener } from "./reader.ts";
import { type QuerySetting, QueryWork } from "./step.ts";
import type { ConversationLog, Records } from "./stores.ts";
import { ToolUses } from "./tool-uses.ts";

export interface QueryParts {
  settings: AssistantApiConfig;
  pipeline: Pipeline;
  history: History;
  toolbox: Toolbox;
  assistants: Assistants;
  conversationLog: ConversationLog;
  records: Records;
  log: Logger;
}

export interface Query extends Pick<QuerySetting, "operation" | "onAdmitted"> {
  /** By which its owner can interrupt it. */
  id: string;
  origin: TurnOrigin;
  conversationId: string;
  assistant: string;
  overrides: Parameters<typeof assistantRequest>[2];
  question: Item;
  namesTopic: boolean;
  /** Absent if nobody reads the answer before it is whole. */
  listener: Listener | undefined;
}

/** How a query ended. By now it is billed, and unless it failed, saved. */
export interface Outcome {
  status: "completed" | "incomplete" | "interrupted" | "failed";
  error: ApiError | undefined;
  /** Absent for a query that was refused before its turn. */
  bill: Bill | undefined;
  response: JsonObject;
  answer: Answer | undefined;
  text: string;
  tools: ToolUses;
}

/** The questions that the query API and A2A have put to assistants on this gateway. */
export class Queries {
  readonly #parts: QueryParts;
  readonly #running = new Map<string, { origin: TurnOrigin; ended: Promise<unknown> }>();

  constructor(parts: QueryParts) {
    this.#parts = parts;
  }

  async startConversation(owner: string): Promise<string> {
    const id = newId("conv");
    await this.#parts.history.conversations.store.create(
      owner,
      { id, createdAt: Date.now(), metadata: {} },
      [],
    );
    return id;
  }

  /** The query counts as running until `deliver` is done with its outcome. */
  async ask(query: Query, deliver: (outcome: Outcome) => Promise<void>): Promise<void> {
    const ended = this.#run(query).then(deliver);
    this.#running.set(query.id, { origin: query.origin, ended: ended.catch(() => {}) });
    await ended.finally(() => this.#running.delete(query.id));
  }

  /** Resolves once the query has ended. False if none of the owner's has this id here. */
  async interrupt(owner: string, id: string): Promise<boolean> {
    const running = this.#running.get(id);
    if (running?.origin.caller.owner !== owner) return false;
    running.origin.control.stop("cancelled");
    await running.ended;
    return true;
  }

  async idle(): Promise<void> {
    await Promise.all([...this.#running.values()].map(({ ended }) => ended));
  }

  async #run(query: Query): Promise<Outcome> {
    const { settings, pipeline, history, toolbox, assistants, conversationLog, log } = this.#parts;
    const { origin, conversationId, operation, onAdmitted } = query;
    const needsTopic = query.namesTopic && !(await conversationLog.hasTopic(conversationId));
    const sink = new AnswerReader(query.listener);
    // The conversation is the only copy: neither the gateway nor a provider stores the response.
    const fields = { input: [query.question], conversation: conversationId, store: false };
    const request = assistantRequest(query.assistant, fields, query.overrides);
    const ownPrompt = query.overrides?.system_prompt ?? undefined;
    const begin: Assistants["begin"] = (given, input, from) =>
      assistants.begin(given, input, from, ownPrompt);
    const work = new QueryWork(
      { history, toolbox, assistants: { ...assistants, begin }, origin, request, sink },
      { operation, onAdmitted, topic: needsTopic ? { model: settings.topic_model } : undefined },
    );
    await pipeline.run(origin, work);
    const outcome = outcomeOf(work, sink);
    await Promise.all([
      work.topic && conversationLog.suggestTopic(conversationId, work.topic),
      settings.transcripts && this.#transcribe(query, work, outcome),
    ]).catch((err: unknown) => log.error({ err }, "a topic or a transcript was not stored"));
    return outcome;
  }

  async #transcribe(
    query: Query,
    work: QueryWork,
    { status, error, bill, answer, text, tools }: Outcome,
  ): Promise<void> {
    if (!bill) return;
    const question = readQuestion(work.question);
    await this.#parts.records.add("transcript", query.origin.caller.identity, query.conversationId, {
      bill_id: bill.id,
      assistant: query.assistant,
      provider: bill.provider,
      model: bill.model,
      status,
      error: error?.code ?? null,
      refusal: answer?.refusal ?? null,
      query: question.text,
      attachments: question.attachments,
      response: text,
      referenced_documents: answer?.referenced_documents ?? [],
      tool_calls: tools.calls,
      tool_results: tools.results,
    });
  }
}

function outcomeOf({ served }: QueryWork, { ending }: AnswerReader): Outcome {
  const { last = gatewayError("internal_error", "The turn did not end."), bill } = ending ?? {};
  const response = (last instanceof ApiError ? undefined : asObject(last.response)) ?? {};
  const output = asObjects(response.output);
  let error = last instanceof ApiError ? last : undefined;
  if (response.status === "failed") {
    error = served?.error ?? gatewayError("shutting_down", "The gateway stopped before the turn ended.");
  }
  const ended = bill?.status === "completed" || bill?.status === "incomplete" ? bill.status : "interrupted";
  return {
    ...{ status: error ? "failed" : ended, error, bill, response },
    ...{ answer: readAnswer(response), text: answerText(output), tools: ToolUses.of(output) },
  };
}
