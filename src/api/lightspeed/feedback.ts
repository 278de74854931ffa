import { z } from "zod";
import { conversationNotFound } from "../../core/history/conversations.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { gatewayError } from "../../support/errors.ts";
import { validate } from "../../support/validate.ts";
import { conversationIdSchema, requireOwner } from "./ids.ts";
import type { AssistantApiParts } from "./parts.ts";

const MOST_A_CONVERSATION = 1000;
const CATEGORIES = [
  "incorrect",
  "not_relevant",
  "incomplete",
  "outdated_information",
  "unsafe",
  "other",
] as const;

const quoted = z.string().max(1_000_000);

export const feedbackBody = z
  .strictObject({
    conversation_id: conversationIdSchema,
    user_question: quoted,
    llm_response: quoted,
    sentiment: z.literal([1, -1]).nullish(),
    user_feedback: z.string().max(4096).nullish(),
    categories: z.array(z.enum(CATEGORIES)).nullish(),
  })
  .refine(
    ({ sentiment, user_feedback, categories }) => sentiment || user_feedback || categories?.length,
    "expected at least one of 'sentiment', 'user_feedback' and 'categories'",
  );

export const feedbackStatusBody = z.strictObject({ status: z.boolean().default(false) });

export function feedbackRoutes({ records, history, catalogue, log }: AssistantApiParts): Route[] {
  async function give({ caller, json }: CallerExchange): Promise<object> {
    const { conversation_id: id, sentiment, categories, ...texts } = validate(feedbackBody, await json());
    if (!(await records.takesFeedback())) throw gatewayError("permission_denied", "Feedback is turned off.");
    await requireOwner(history.conversations, caller, id, "read", "write");
    if ((await records.count("feedback", id)) >= MOST_A_CONVERSATION) {
      throw gatewayError(
        "invalid_request",
        `A conversation takes feedback ${MOST_A_CONVERSATION} times at most.`,
      );
    }
    // The client quotes the question as it was typed, with all that shields kept out of the history.
    const [user_question, llm_response, comment] = await catalogue.redact(caller, [
      texts.user_question,
      texts.llm_response,
      texts.user_feedback ?? "",
    ]);
    const verdict = {
      sentiment: sentiment ?? null,
      user_feedback: comment || null,
      categories: [...new Set(categories)],
    };
    if (!(await records.add("feedback", caller.identity, id, { user_question, llm_response, ...verdict }))) {
      throw conversationNotFound();
    }
    return { response: "feedback received" };
  }

  async function status(): Promise<object> {
    return { functionality: "feedback", status: { enabled: await records.takesFeedback() } };
  }

  async function setStatus({ caller: { identity }, json }: CallerExchange): Promise<object> {
    const { status: enabled } = validate(feedbackStatusBody, await json());
    const previous_status = await records.takesFeedback();
    await records.takeFeedback(enabled);
    log.info({ enabled, by: identity.user }, "feedback switched");
    const timestamp = new Date().toISOString();
    return { status: { previous_status, updated_status: enabled, updated_by: identity.user, timestamp } };
  }

  return [
    { method: "POST", path: "/v1/feedback", action: "feedback.create", handle: give },
    { method: "GET", path: "/v1/feedback/status", action: "public", handle: status },
    { method: "PUT", path: "/v1/feedback/status", action: "admin", handle: setStatus },
  ];
}
