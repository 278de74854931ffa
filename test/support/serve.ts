import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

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
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}
