import { STATUS_CODES } from "node:http";
import type { Headers, RequestHead } from "../types.ts";
import { canonicalAddress, routedMethod, safeHeaders } from "../wire.ts";
import type { UwsRequest, UwsResponse } from "./api.ts";

/** `request` is valid only until the handler that was given it returns. */
export function readHead(response: UwsResponse, request: UwsRequest): RequestHead {
  const headers: Headers = Object.create(null);
  request.forEach((name, value) => {
    const earlier = headers[name];
    headers[name] = earlier === undefined ? value : `${earlier}${name === "cookie" ? ";" : ","} ${value}`;
  });
  const query = request.getQuery();
  return {
    method: routedMethod(request.getCaseSensitiveMethod()),
    url: query ? `${request.getUrl()}?${query}` : request.getUrl(),
    headers,
    remoteAddress: canonicalAddress(Buffer.from(response.getRemoteAddressAsText()).toString()),
    trimsHeaders: true,
  };
}

export function writeHead(response: UwsResponse, status: number, headers?: Record<string, string>): void {
  response.writeStatus(`${status} ${STATUS_CODES[status] ?? ""}`);
  for (const [name, value] of safeHeaders(headers)) response.writeHeader(name, value);
}

/** Runs `writes` in a native cork. An exception must not pass through uWS, so it is thrown afterwards. */
export function corked(target: { cork(writes: () => void): void }, writes: () => void): void {
  let failure: { error: unknown } | undefined;
  target.cork(() => {
    try {
      writes();
    } catch (error) {
      failure = { error };
    }
  });
  if (failure) throw failure.error;
}
