import { awaitAtMost } from "../../support/deadlines.ts";
import { messageOf } from "../../support/errors.ts";
import { type Finding, networkFix, PROBE_TIMEOUT_MS } from "./finding.ts";

export async function tryRedis(url: string): Promise<Finding> {
  const { createClient } = await import("@redis/client");
  const client = createClient({ url, socket: { reconnectStrategy: false } }).on("error", () => {});
  try {
    const pong = client.connect().then(() => client.ping());
    await awaitAtMost(PROBE_TIMEOUT_MS, pong, () => {
      throw new Error("does not answer in time");
    });
    return { subject: "Redis", status: "ok", detail: "answers" };
  } catch (error) {
    const detail = messageOf(error) || String((error as NodeJS.ErrnoException).code);
    const fix = networkFix(detail, "cluster.redis_url") ?? "Check the password in cluster.redis_url.";
    return { subject: "Redis", status: "fail", detail, fix };
  } finally {
    if (client.isOpen) client.destroy();
  }
}
