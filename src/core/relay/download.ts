import { providerError } from "../../formats/provider-error.ts";
import { HttpCall, type ReplyHeaders, type UpstreamRequest } from "../../providers/http.ts";
import type { Provider } from "../../providers/provider.ts";
import type { ApiError } from "../../support/errors.ts";
import { parseObject } from "../../support/json.ts";
import type { TurnControl } from "../turn/control.ts";
import { IdleWatchdog } from "../turn/idle-watchdog.ts";
import type { RelayResult } from "../turn/json-call.ts";

const MAX_ERROR_BODY = 64 * 1024;

/** One attempt at a call whose reply is bytes of any kind and size. `write` may pause `control`. */
export function relayBytes(
  provider: Provider,
  control: TurnControl,
  request: UpstreamRequest,
  write: (chunk: Buffer) => void,
): Promise<RelayResult> {
  return new Promise((resolve) => {
    let outputSent = false;
    let refusal: { status: number; headers: ReplyHeaders; body: Buffer } | undefined;
    const end = (status: RelayResult["status"], error?: ApiError): void => {
      watchdog.release(status === "completed" ? "finish" : "abort");
      resolve({ status, error, outputSent, report: {}, estimatedOutputTokens: 0 });
    };
    const conclude = (): void => {
      if (!refusal) end("completed");
      else end("failed", providerError(parseObject(refusal.body) ?? {}, refusal.status, refusal.headers));
    };
    const watchdog = new IdleWatchdog(control, provider, (error) =>
      end(error ? "failed" : "cancelled", error),
    );
    const call = new HttpCall(provider, request, {
      head(status, headers) {
        if (status === 401) provider.token?.forget();
        if (status >= 300) refusal = { status, headers, body: Buffer.alloc(0) };
      },
      data(chunk) {
        watchdog.heard();
        if (refusal) {
          refusal.body = Buffer.concat([refusal.body, chunk]);
          if (refusal.body.length > MAX_ERROR_BODY) conclude();
          return;
        }
        outputSent = true;
        write(chunk);
      },
      end: conclude,
      fail: (error) => end("failed", error),
    });
    watchdog.watch(call);
  });
}
