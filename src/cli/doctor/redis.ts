import { once } from "node:events";
import { messageOf } from "../../support/errors.ts";
import { type Finding, networkFix, PROBE_TIMEOUT_MS } from "./finding.ts";

export async function tryRedis(url: string): Promise<Finding> {
  const { createClient } = await import("@redis/client");
  const client = createClient({ url, socket: { reconnectStrategy: false } }).on("error", () => {});
  const late = once(AbortSignal.timeout(PROBE_TIMEOUT_MS), "abort").then(() => {
    throw new Error("does not answer in time");
  });
  try {
    await Promise.race([client.connect().then(() => client.ping()), late]);
    return { subject: "Redis", status: "ok", detail: "answers" };
  } catch (error) {
    const detail = messageOf(error) || String((error as NodeJS.ErrnoException).code);
    const fix = networkFix(detail, "cluster.redis_url") ?? "Check the password in cluster.redis_url.";
    return { subject: "Redis", status: "fail", detail, fix };
  } finally {
    if (client.isOpen) client.destroy();
  }
}
