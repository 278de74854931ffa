import { Readable } from "node:stream";
import { estimateTokens } from "../../formats/estimate.ts";
import type { CallReport } from "../../formats/usage.ts";
import type { UpstreamRequest } from "../../providers/http.ts";
import type { Provider } from "../../providers/provider.ts";
import { requestReply, unexpectedStream } from "../../providers/reply.ts";
import type { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import type { TurnControl } from "./control.ts";
import { IdleWatchdog } from "./idle-watchdog.ts";
import type { CallResult } from "./operation.ts";

export interface RelayRequest extends UpstreamRequest {
  /** In place of `body`: one that is sent as it comes. */
  upload?: AsyncIterable<Buffer>;
}

export interface RelayResult extends CallResult {
  /** The provider's reply, if the call succeeded. */
  body?: JsonObject;
}

/** One attempt at a call whose reply is a single JSON object. */
export function relayJson(
  provider: Provider,
  control: TurnControl,
  { upload, ...request }: RelayRequest,
  readReport: (body: JsonObject) => Partial<CallReport>,
): Promise<RelayResult> {
  return new Promise((resolve) => {
    const end = (result: Pick<RelayResult, "status"> & Partial<RelayResult>): void => {
      watchdog.release(result.body ? "finish" : "abort");
      resolve({ outputSent: false, report: {}, estimatedOutputTokens: 0, unstreamed: true, ...result });
    };
    const cut = (error: ApiError | undefined): void => end({ status: error ? "failed" : "cancelled", error });
    const watchdog = new IdleWatchdog(control, provider, cut);
    if (upload) request.body = Readable.from(noticing(upload, watchdog), { objectMode: false });
    const flow = requestReply(provider, request, {
      events: () => watchdog.heard(),
      whole(body) {
        const estimatedOutputTokens = estimateTokens(body.output);
        end({ status: "completed", report: readReport(body), estimatedOutputTokens, body });
      },
      end: () => cut(unexpectedStream(provider)),
      fail: cut,
    });
    watchdog.watch(flow);
  });
}

/** Resets the idle timeout for each chunk, since a provider sends nothing while it takes an upload. */
async function* noticing(chunks: AsyncIterable<Buffer>, watchdog: IdleWatchdog): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    watchdog.heard();
    yield chunk;
  }
}
