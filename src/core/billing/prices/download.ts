import { requireSpareFiles } from "../../../support/late-import.ts";

const TIMEOUT_MS = 30_000;
const MAX_BYTES = 64 * 1024 ** 2;

export interface Download {
  bytes: Buffer;
  etag?: string | undefined;
}

/** Downloads a price catalogue. Undefined if the server still has the version that `etag` names. */
export async function download(
  url: string,
  etag: string | undefined,
  signal: AbortSignal,
): Promise<Download | undefined> {
  requireSpareFiles();
  const { EnvHttpProxyAgent, interceptors, request } = await import("undici");
  const agent = new EnvHttpProxyAgent({ maxResponseSize: MAX_BYTES });
  const deadline = setTimeout(() => agent.destroy(new Error("it took too long")), TIMEOUT_MS).unref();
  try {
    const dispatcher = agent.compose(interceptors.redirect({ maxRedirections: 3 }));
    const reply = await request(url, { dispatcher, signal, headers: { "if-none-match": etag } });
    const bytes = Buffer.from(await reply.body.arrayBuffer());
    if (reply.statusCode === 304 && etag !== undefined) return undefined;
    if (reply.statusCode !== 200) throw new Error(`it answered ${reply.statusCode}`);
    return { bytes, etag: reply.headers.etag?.toString() };
  } finally {
    clearTimeout(deadline);
    await agent.destroy();
  }
}
