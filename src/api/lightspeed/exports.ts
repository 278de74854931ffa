import { z } from "zod";
import { nameSchema, timeSchema } from "../../core/auth/identity.ts";
import { EventStream, Pace } from "../../core/http/event-stream.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { RecordKind } from "../../features/queries/sql-records.ts";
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

class LineStream extends EventStream {
  override readonly headers = { "content-type": "application/x-ndjson", "cache-control": "no-store" };

  /** JSON Lines has no comments to keep a connection alive with. */
  override beat(): void {}
}

export function exportRoutes(parts: AssistantApiParts): Route[] {
  async function send(kind: RecordKind, { query, reply }: CallerExchange): Promise<undefined> {
    const filter = validate(exportQuery, query);
    const pace = new Pace();
    const stream = new LineStream(reply, pace, parts);
    try {
      for await (const records of parts.records.read(kind, filter)) {
        stream.sendFrames(`${records.join("\n")}\n`);
        if (!(await pace.wantsMore())) return;
      }
      if (stream.started) stream.end();
      else reply.send(200, stream.headers);
    } catch (fault) {
      // A file that was cut short must not look whole.
      if (stream.started) reply.terminate();
      throw fault;
    } finally {
      stream.release();
    }
  }

  return Object.entries(PATHS).map(([kind, path]) => ({
    method: "GET",
    path,
    action: "admin",
    handle: (exchange: CallerExchange) => send(kind as RecordKind, exchange),
  }));
}
