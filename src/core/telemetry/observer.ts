import type { Bill } from "../../../protocol/bill.ts";
import type { Identity } from "../../../protocol/identity.ts";
import type { Target } from "../../providers/provider.ts";
import type { Headers } from "../../server/types.ts";
import type { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import type { CallRecord } from "../billing/call.ts";

/** A turn as it arrives. Nothing in `request` has been checked yet. */
export interface TurnStart {
  operation: string;
  transport: string;
  identity: Identity;
  headers: Headers;
  request: JsonObject;
  sessionId: string | undefined;
}

export interface AttemptEnd {
  status: Bill["status"];
  record: CallRecord;
  error: ApiError | undefined;
  /** When its first output came, by `performance.now()`. Absent unless the output was streamed. */
  streamedFrom: number | undefined;
}

export interface AttemptWatch {
  /** Trace context for the provider, in place of the client's. */
  readonly headers?: Headers;
  end(end: AttemptEnd): void;
}

/** A tool that the gateway runs itself. */
export interface ToolUse {
  name: string;
  callId: string;
}

export interface ToolWatch {
  /** Trace context for the tool's server. */
  readonly headers?: Headers;
  /** `errorCode` is absent if the tool succeeded. */
  end(errorCode?: string): void;
}

export interface TurnWatch {
  attempt(target: Target): AttemptWatch;
  tool?(use: ToolUse): ToolWatch;
  /** Called once. A refused turn has only an error, and a withdrawn one has neither. */
  end(bill: Bill | undefined, error: ApiError | undefined): void;
}

/** Told of each turn and each attempt, and never of a delta. */
export type TurnObserver = (start: TurnStart) => TurnWatch;

/** Tells both. Only `tracer` may watch tools and give headers. */
export function withTracer(observer: TurnObserver, tracer: TurnObserver): TurnObserver {
  return (start) => {
    const watched = observer(start);
    const traced = tracer(start);
    return {
      attempt(target) {
        const watch = watched.attempt(target);
        const span = traced.attempt(target);
        return {
          headers: span.headers,
          end(end) {
            watch.end(end);
            span.end(end);
          },
        };
      },
      tool: traced.tool,
      end(bill, error) {
        watched.end(bill, error);
        traced.end(bill, error);
      },
    };
  };
}
