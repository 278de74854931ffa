import { hash } from "node:crypto";
import type { Caller } from "../../auth/caller.ts";
import type { McpServerConfig } from "../../config/sections/mcp.ts";
import type { HeaderMap } from "./credentials.ts";
import type { HostGuard } from "./guard.ts";

/** A server as one tenant reaches it. */
export interface Endpoint {
  server: McpServerConfig;
  headers: HeaderMap;
  /** Absent for the gateway's own checks. */
  caller: Caller | undefined;
  /** Set for a request's own server. */
  guard: HostGuard | undefined;
}

/** Endpoints with the same key may share a connection. */
export function poolKey({ server, headers, caller, guard }: Endpoint): string {
  const { realm, org } = caller?.identity ?? {};
  const tenant = server.share === "all" ? null : server.share === "org" && org ? [realm, org] : caller?.owner;
  const credentials = Object.entries(headers).sort();
  return hash("sha256", JSON.stringify([Boolean(guard), server.name, server.url, credentials, tenant]));
}
