import { hash, randomUUID } from "node:crypto";
import type { Caller } from "../../../core/auth/caller.ts";
import type { McpServerConfig } from "../config.ts";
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

/** One for each socket or request of the identity that anonymous visitors share. */
const visitorIds = new WeakMap<Caller, string>();

/** Endpoints with the same key may share a connection. */
export function poolKey({ server, headers, caller, guard }: Endpoint): string {
  const tenant = caller && server.share !== "all" ? tenantOf(caller, server.share) : null;
  const credentials = Object.entries(headers).sort();
  return hash("sha256", JSON.stringify([Boolean(guard), server.name, server.url, credentials, tenant]));
}

/** Whether other users reach the same session or process. */
export function isShared({ server: { share }, caller }: Endpoint): boolean {
  return !caller || share === "all" || (share === "org" && Boolean(caller.identity.org));
}

function tenantOf(caller: Caller, share: "user" | "org"): unknown {
  const { realm, org } = caller.identity;
  if (share === "org" && org) return [realm, org];
  if (!caller.sharesOwner) return caller.owner;
  if (!visitorIds.has(caller)) visitorIds.set(caller, randomUUID());
  return visitorIds.get(caller);
}
