import { fromInvokeEvent } from "../formats/bedrock/invoke.ts";
import { readBedrockError } from "../formats/bedrock/report.ts";
import { requireSpareFiles } from "../support/late-import.ts";
import type { ProviderConfig } from "./config/provider.ts";
import type { EventReader, ReplyDialect } from "./reply.ts";

let codec: typeof import("../formats/bedrock/event-stream.ts") | undefined;

/** Whether Messages requests go to Bedrock's InvokeModel. */
export function invokesModel({ api, path }: ProviderConfig): boolean {
  return api === "messages" && /\/invoke-with-response-stream$/.test(path ?? "");
}

/** How Bedrock frames streams and words errors. It can be used once `loadAwsDialect` has resolved. */
export function awsDialect(config: ProviderConfig, maxEventSize: number): ReplyDialect | undefined {
  const invokes = invokesModel(config);
  if (!invokes && config.api !== "bedrock") return undefined;
  return {
    error: readBedrockError,
    reader() {
      const frames = codec && new codec.EventStreamReader(maxEventSize);
      return frames && invokes ? unwrapping(frames) : frames;
    },
  };
}

export async function loadAwsDialect(): Promise<void> {
  if (!codec) requireSpareFiles();
  codec ??= await import("../formats/bedrock/event-stream.ts");
}

function unwrapping(frames: EventReader): EventReader {
  return { push: (chunk) => frames.push(chunk).flatMap(fromInvokeEvent), flush: () => [] };
}
