import type { Endpoint } from "./endpoint.ts";
import { interrupted } from "./error.ts";
import type { Frame } from "./types.ts";

/** Runs one request over HTTP, and resolves when its stream ends. */
export async function streamOverHttp(
  endpoint: Endpoint,
  request: object,
  signal: AbortSignal,
  onFrame: (frame: Frame) => void,
): Promise<void> {
  const reply = await endpoint.fetch("/responses?extended=true", signal, { ...request, stream: true });
  const reader = (reply.body as ReadableStream<BufferSource>)
    .pipeThrough(new TextDecoderStream())
    .getReader();
  for (let partial = ""; ; ) {
    const { value } = await reader.read().catch((cause) => {
      throw interrupted(cause);
    });
    if (value === undefined) return;
    const lines = value.split("\n");
    lines[0] = partial + lines[0];
    partial = lines.pop() as string;
    // The gateway writes each event's JSON on one line.
    for (const line of lines) if (/^data: ?\{/.test(line)) onFrame(JSON.parse(line.slice(5)));
  }
}
