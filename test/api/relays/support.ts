import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/** The base URL of a provider whose every byte the test controls. */
export async function rawProvider(handle) {
  const server = createServer(handle).listen(0, "127.0.0.1");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  await once(server, "listening");
  return `http://127.0.0.1:${server.address().port}/v1`;
}
