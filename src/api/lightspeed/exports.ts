import { z } from "zod";
import { nameSchema, timeSchema } from "../../core/auth/identity.ts";
import { sendChunks } from "../../core/http/download.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { RecordKind } from "../../features/queries/records.ts";
import { validate } from "../../support/validate.ts";
import { conversationIdSchema } from "./ids.ts";
import type { AssistantApiParts } from "./parts.ts";

const PATHS = { feedback: "/admin/assistant/feedback", transcript: "/admin/assistant/transcripts" };

export const exportQuery = z.strictObject({
  org: nameSchema.optional(),
  user: nameSchema.optional(),
  conversation_id: conversationIdSchema.optional(),
  from: timeSchema.optional(),
  to: timeSchema.optional(),
});

const HEADERS = {
  "content-type": "application/x-ndjson",
  "cache-control": "no-store",
  "x-accel-buffering": "no",
};

export function exportRoutes({ records, config }: AssistantApiParts): Route[] {
  async function* lines(kind: RecordKind, query: CallerExchange["query"]): AsyncGenerator<string> {
    for await (const page of records.read(kind, validate(exportQuery, query))) yield `${page.join("\n")}\n`;
  }

  return Object.entries(PATHS).map(([kind, path]) => ({
    method: "GET",
    path,
    action: "admin",
    handle: ({ query, reply }: CallerExchange) =>
      sendChunks(reply, HEADERS, lines(kind as RecordKind, query), config.sessions.slow_reader_timeout),
  }));
}
