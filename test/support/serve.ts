import { createServer } from "node:http";
import { listenForTest } from "./listen.ts";

/** A loopback server that answers with `answer(request, body)`: a status, or `{ status, headers, body }`. */
export async function serve(answer) {
  const server = createServer(async (request, response) => {
    const chunks = await request.toArray().catch(() => undefined);
    // Its sender has gone in mid-request.
    if (!chunks) return;
    const reply = await answer(request, Buffer.concat(chunks).toString());
    if (reply === "cut") return response.destroy();
    const { status = 200, headers, body } = typeof reply === "number" ? { status: reply } : reply;
    response.writeHead(status, headers).end(body);
  });
  return listenForTest(server);
}
