import type { McpConfig, McpServerConfig, McpToolConfig } from "../config.ts";
import type { Verdict } from "../tool.ts";
import type { McpEntry, ToolFilter } from "./entry.ts";

/** A server's annotations of a tool. They are only hints, so a missing one is taken at its most dangerous value. */
export interface Traits {
  /** Its name at the server, and its alias. */
  names: string[];
  readOnly: boolean;
  destructive: boolean;
  openWorld: boolean;
}

interface Annotations {
  readOnlyHint?: boolean | undefined;
  destructiveHint?: boolean | undefined;
  openWorldHint?: boolean | undefined;
}

export function traitsOf(names: string[], hints: Annotations = {}): Traits {
  const readOnly = hints.readOnlyHint === true && hints.destructiveHint !== true;
  const destructive = !readOnly && hints.destructiveHint !== false;
  return { names, readOnly, destructive, openWorld: hints.openWorldHint !== false };
}

/** The operator's verdict: the tool's rule, else the server's rule and trust level, else the default. */
export function operatorVerdict(
  traits: Traits,
  tool: McpToolConfig | undefined,
  server: McpServerConfig,
  defaults: McpConfig,
): Verdict {
  const by = (
    rule: string,
    approval: NonNullable<McpConfig["approval"]>,
    reason: string | undefined,
  ): Verdict => {
    const action = approval === "ask_unless_read_only" ? (traits.readOnly ? "allow" : "ask") : approval;
    return { action, rule, reason: action === "deny" ? reason : undefined };
  };
  if (tool?.approval) return by("tool", tool.approval, tool.reason ?? server.reason);
  const { trust } = server;
  const breaksSandbox = trust === "sandboxed" && (!traits.readOnly || traits.openWorld);
  if (breaksSandbox || (trust === "untrusted" && traits.destructive))
    return by("trust", "deny", server.reason);
  if (server.approval) return by("server", server.approval, server.reason);
  if (trust === "trusted") return by("trust", "allow", undefined);
  if (defaults.approval) return by("default", defaults.approval, defaults.reason);
  return traits.readOnly
    ? { action: "allow", rule: "default" }
    : { action: "ask", rule: "default", waivable: true };
}

/** Applies the request's `require_approval`, which can tighten any rule, but loosen only the default. */
export function withRequest(
  verdict: Verdict,
  traits: Traits,
  entry: Partial<McpEntry>,
  mayWaive: boolean,
): Verdict {
  const { allowed_tools: allowed, require_approval: approval } = entry;
  if (allowed && !matches(Array.isArray(allowed) ? { tool_names: allowed } : allowed, traits)) {
    return { action: "deny", rule: "allowed_tools" };
  }
  const wish = wishOf(approval, traits);
  if (wish === "always" && verdict.action === "allow") return { action: "ask", rule: "request" };
  if (wish === "never" && verdict.waivable && mayWaive) return { action: "allow", rule: "request" };
  return verdict;
}

/** What `require_approval` says of one tool. Undefined if its filters leave the tool to the operator. */
function wishOf(approval: McpEntry["require_approval"], traits: Traits): "always" | "never" | undefined {
  if (!approval || typeof approval === "string") return approval ?? undefined;
  if (approval.always && matches(approval.always, traits)) return "always";
  if (!approval.never) return undefined;
  return matches(approval.never, traits) ? "never" : "always";
}

function matches({ tool_names: names, except, read_only: readOnly }: ToolFilter, traits: Traits): boolean {
  const isIn = (list: string[]): boolean => traits.names.some((name) => list.includes(name));
  return (!names || isIn(names)) && !isIn(except ?? []) && (readOnly ?? traits.readOnly) === traits.readOnly;
}
