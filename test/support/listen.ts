import { once } from "node:events";
import { onTestFinished } from "vitest";

/** Serves on a free port of the loopback address until the test ends, and gives the origin. */
export async function listenForTest(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections?.());
  return `http://127.0.0.1:${server.address().port}`;
}
