import type { Bill } from "../../../protocol/bill.ts";
import type { WireEvent } from "../../formats/client/types.ts";
import { providerError } from "../../formats/provider-error.ts";
import type { CallReport } from "../../formats/usage.ts";
import { HttpCall, type ReplyHeaders, type UpstreamRequest } from "../../providers/http.ts";
import type { Provider } from "../../providers/provider.ts";
import { type ReplyReceiver, requestReply, unexpectedStream } from "../../providers/reply.ts";
import { deferred } from "../../support/deferred.ts";
import type { ApiError } from "../../support/errors.ts";
import { asString, type JsonObject, parseObject } from "../../support/json.ts";
import type { ClientReply } from "../http/client-reply.ts";
import type { TurnControl } from "../turn/control.ts";
import { IdleWatchdog } from "../turn/idle-watchdog.ts";
import type { RelayResult } from "../turn/json-call.ts";
import type { CallResult, TurnOrigin } from "../turn/operation.ts";
import type { RelayedRoute } from "./table.ts";

/** The event with the usage, and a `[DONE]` behind it. */
const MOST_HELD_EVENTS = 2;

export interface RelayedResult extends CallResult {
  /** Sends what is left of a reply that succeeded. */
  deliver?(bill: Bill): void;
}

export interface RelayedSetting {
  route: RelayedRoute;
  provider: Provider;
  origin: TurnOrigin;
  reply: ClientReply;
}

/** One attempt at a relayed route. The reply reaches the client as it came, whole or as events. */
export class RelayedCall implements ReplyReceiver {
  readonly #setting: RelayedSetting;
  readonly #watchdog: IdleWatchdog;
  readonly #result = deferred<RelayedResult>();
  /** Events that may be the last, and so wait for the bill. */
  readonly #held: WireEvent[] = [];
  #report: Partial<CallReport> | undefined;
  #firstOutputAt: number | undefined;
  #ended = false;

  constructor(setting: RelayedSetting) {
    this.#setting = setting;
    this.#watchdog = new IdleWatchdog(setting.origin.control, setting.provider, (timeout) => {
      this.#end({ status: timeout ? "failed" : "cancelled", error: timeout });
    });
  }

  run(request: UpstreamRequest): Promise<RelayedResult> {
    this.#watchdog.watch(requestReply(this.#setting.provider, request, this));
    return this.#result.promise;
  }

  events(events: Buffer[]): void {
    const { provider, reply } = this.#setting;
    this.#watchdog.heard();
    if (events.length > 0 && !reply.streams) {
      this.fail(unexpectedStream(provider));
    }
    for (const event of events) if (!this.#ended) this.#take(event);
  }

  whole(body: JsonObject, bytes: Buffer): void {
    const { route, reply } = this.#setting;
    this.#report = route.report(body);
    this.#end({ status: "completed", deliver: (bill) => reply.whole(this.#shown(body, bytes), bill) });
  }

  end(): void {
    const { route, provider, reply } = this.#setting;
    const isEmpty = this.#held.length === 0 && this.#firstOutputAt === undefined;
    if (isEmpty || (route.generates && !this.#report)) {
      this.fail(provider.fault("upstream_disconnected", "ended its stream before the last event"));
      return;
    }
    this.#report ??= route.report({});
    this.#end({
      status: "completed",
      deliver: () => {
        for (const event of this.#held) reply.event(event);
        reply.endStream();
      },
    });
  }

  fail(error: ApiError): void {
    this.#end({ status: "failed", error });
  }

  #take(bytes: Buffer): void {
    const { route, reply } = this.#setting;
    const event = parseObject(bytes);
    const name = asString(event?.type) ?? "";
    if (event && (event.error || name === "error")) {
      this.fail(providerError(event));
      return;
    }
    const concludes = event && (event.usage || name.endsWith(".completed"));
    if (concludes) this.#report = route.report(event);
    this.#held.push({ name, data: event ? this.#shown(event, bytes) : bytes });
    const kept = concludes || !event ? MOST_HELD_EVENTS : 0;
    while (this.#held.length > kept) {
      this.#firstOutputAt ??= performance.now();
      reply.event(this.#held.shift() as WireEvent);
    }
  }

  #shown(body: JsonObject, bytes: Buffer): Buffer | string {
    const { policy } = this.#setting.origin.caller;
    return policy?.rewrites ? JSON.stringify(policy.conceal(body)) : bytes;
  }

  #end(outcome: Pick<RelayedResult, "status" | "error" | "deliver">): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#watchdog.release(outcome.deliver ? "finish" : "abort");
    this.#result.resolve({
      ...outcome,
      firstOutputAt: this.#firstOutputAt,
      outputSent: this.#firstOutputAt !== undefined,
      report: this.#report ?? {},
      estimatedOutputTokens: 0,
    });
  }
}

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
