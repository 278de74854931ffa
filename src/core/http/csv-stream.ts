import type { HttpReply } from "../../server/types.ts";
import { Outflow } from "./outflow.ts";
import { Pace } from "./pace.ts";

const HEADERS = { "content-type": "text/csv; charset=utf-8", "x-content-type-options": "nosniff" };

/** Sends a CSV of any length, no faster than the client reads. A fault drops the connection, so no part passes for the whole. */
export async function streamCsv(
  reply: HttpReply,
  chunks: AsyncIterable<string>,
  slowReaderTimeout: number,
): Promise<void> {
  const outflow = new Outflow(reply, slowReaderTimeout);
  const pace = new Pace();
  reply.onDrain(() => {
    if (outflow.drained()) pace.resume();
  });
  reply.onAbort(() => pace.abandon());
  reply.start(200, HEADERS);
  try {
    for await (const chunk of chunks) {
      reply.write(chunk);
      if (outflow.congested) pace.pause();
      if (!(await pace.wantsMore())) return;
    }
    reply.end();
  } catch (error) {
    reply.terminate();
    throw error;
  } finally {
    outflow.stop();
  }
}
