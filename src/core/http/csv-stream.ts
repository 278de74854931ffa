import type { HttpReply } from "../../server/types.ts";
import { Pace } from "./event-stream.ts";
import { Backpressure } from "./outflow.ts";

const HEADERS = { "content-type": "text/csv; charset=utf-8", "x-content-type-options": "nosniff" };

/** Sends a CSV of any length, no faster than the client reads. A fault drops the connection, so no part passes for the whole. */
export async function streamCsv(
  reply: HttpReply,
  chunks: AsyncIterable<string>,
  slowReaderTimeout: number,
): Promise<void> {
  const backpressure = new Backpressure(reply, slowReaderTimeout);
  const pace = new Pace();
  reply.onDrain(() => {
    if (backpressure.drained()) pace.resume();
  });
  reply.onAbort(() => pace.abandon());
  reply.start(200, HEADERS);
  try {
    for await (const chunk of chunks) {
      reply.write(chunk);
      if (backpressure.congested) pace.pause();
      if (!(await pace.wantsMore())) return;
    }
    reply.end();
  } catch (error) {
    reply.terminate();
    throw error;
  } finally {
    backpressure.stop();
  }
}
