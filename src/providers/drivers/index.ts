import { gatewayError } from "../../support/errors.ts";
import type { CallSink, Driver, ModelCall, UpstreamCall } from "../driver.ts";
import type { UpstreamApi } from "../presets.ts";
import { callResponsesHttp } from "./responses-http.ts";
import { callResponsesSocket } from "./responses-socket.ts";

const DRIVERS: Partial<Record<UpstreamApi, Driver>> = {
  "responses-ws": callResponsesSocket,
  responses: callResponsesHttp,
};

export function callModel(call: ModelCall, sink: CallSink): UpstreamCall {
  const { api } = call.target.provider.config;
  const driver = DRIVERS[api];
  if (!driver) throw gatewayError("unsupported_parameter", `No driver speaks the '${api}' API.`);
  return driver(call, sink);
}
