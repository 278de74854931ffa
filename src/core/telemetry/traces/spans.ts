import {
  type Context,
  context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { asObject, asString } from "../../../support/json.ts";
import type { TurnObserver, TurnStart } from "../observer.ts";
import {
  attemptAttributes,
  billAttributes,
  callAttributes,
  operationName,
  providerName,
  short,
  turnAttributes,
} from "./attributes.ts";

const propagator = new W3CTraceContextPropagator();

/** A span for each turn, with a child for each attempt and each tool that the gateway runs. */
export function traceTurns(tracer: Tracer): TurnObserver {
  return (start) => {
    const nameFor = (model: unknown): string =>
      `${operationName(start.operation)} ${short(model) ?? ""}`.trim();
    const parent = parentOf(start);
    const options = { kind: SpanKind.SERVER, attributes: turnAttributes(start) };
    const turn = tracer.startSpan(nameFor(start.request.model), options, parent);
    const within = trace.setSpan(parent, turn);
    return {
      attempt(target) {
        const attributes = attemptAttributes(start.operation, target);
        const span = tracer.startSpan(nameFor(target.model), { kind: SpanKind.CLIENT, attributes }, within);
        turn.setAttribute("gen_ai.provider.name", providerName(target));
        return {
          headers: headersOf(span),
          end: ({ record, error }) => finish(span.setAttributes(callAttributes(record)), error?.code),
        };
      },
      tool({ name, callId }) {
        const attributes = {
          "gen_ai.operation.name": "execute_tool",
          "gen_ai.tool.name": short(name),
          "gen_ai.tool.call.id": short(callId),
        };
        const span = tracer.startSpan(`execute_tool ${short(name)}`, { attributes }, within);
        return { headers: headersOf(span), end: (errorCode) => finish(span, errorCode) };
      },
      end: (bill, error) => finish(bill ? turn.setAttributes(billAttributes(bill)) : turn, error?.code),
    };
  };
}

/** A socket has one set of headers for all its turns, so Codex names each turn's parent in the request. */
function parentOf({ request, headers, transport }: TurnStart): Context {
  const metadata = asObject(request.client_metadata);
  const traceparent = asString(metadata?.ws_request_header_traceparent);
  const carrier = traceparent
    ? { traceparent, tracestate: asString(metadata?.ws_request_header_tracestate) }
    : headers;
  // An embedding program's own span for this request has taken the header as its parent already.
  if (!traceparent && transport !== "websocket" && trace.getActiveSpan()) return context.active();
  return propagator.extract(ROOT_CONTEXT, carrier, defaultTextMapGetter);
}

function headersOf(span: Span): Record<string, string> {
  const headers = {};
  propagator.inject(trace.setSpan(ROOT_CONTEXT, span), headers, defaultTextMapSetter);
  return headers;
}

function finish(span: Span, errorCode: string | undefined): void {
  if (errorCode)
    span.setAttributes({ "error.type": short(errorCode) }).setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}
