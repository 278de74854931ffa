// What both listeners must do alike, whatever their libraries would do by themselves.
import { SocketAddress } from "node:net";

/** How long a client may fall silent in the middle of a request. uWS has this figure built in. */
export const REQUEST_SILENCE_MS = 10_000;

const FRAMING_HEADER = /^(content-length|transfer-encoding|connection)$/i;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const MAX_CLOSE_REASON_BYTES = 123;

/** Values can come from a provider. On a line break in one, Node would throw and uWS would send it. */
export function safeHeaders(headers: Record<string, string> = {}): [name: string, value: string][] {
  return Object.entries(headers)
    .filter(([name]) => HEADER_NAME.test(name) && !FRAMING_HEADER.test(name))
    .map(([name, value]) => [name, value.replace(/[^\t\x20-\x7e]/g, "?")]);
}

/** Routes, hooks and other nodes see `HEAD` as `GET`, so none of them can answer the two differently. */
export function routedMethod(method: string): string {
  return method === "HEAD" ? "GET" : method;
}

export function forbidsBody(status: number): boolean {
  return status === 204 || status === 304;
}

/** Cut to fit a close frame, between characters: a client fails the socket on half of one. */
export function closeReason(reason: string): string {
  const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(MAX_CLOSE_REASON_BYTES));
  return reason.slice(0, read);
}

/** One spelling for each address: IPv6 in its short form, and IPv4 as such even on a dual-stack port. */
export function canonicalAddress(address = ""): string {
  if (!address.includes(":")) return address;
  return new SocketAddress({ address, family: "ipv6" }).address.replace(/^::ffff:(?=\d+\.)/, "");
}
