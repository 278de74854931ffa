import type { McpConfig, McpServerConfig, McpToolConfig } from "../../config/sections/mcp.ts";
import type { Verdict } from "../tool.ts";
import type { McpEntry, ToolFilter } from "./entry.ts";

/** What a server says of a tool. It is only a hint, so whatever it leaves unsaid is taken at its worst. */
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

/** The operator's word: the tool's rule, else the server's and its trust level, else the default. */
export function operatorVerdict(
  traits: Traits,
  tool: McpToolConfig | undefined,
  server: McpServerConfig,
  defaults: McpConfig,
): Verdict {
  const by = (rule: string, approval: McpConfig["approval"], reason: string | undefined): Verdict => {
    const action = approval === "ask_unless_read_only" ? (traits.readOnly ? "allow" : "ask") : approval;
    return { action, rule, reason: action === "deny" ? reason : undefined };
  };
  if (tool?.approval) return by("tool", tool.approval, tool.reason ?? server.reason);
  const { trust } = server;
  const breaksSandbox = trust === "sandboxed" && (!traits.readOnly || traits.openWorld);
  if (breaksSandbox || (trust === "untrusted" && traits.destructive))
    return by("trust", "deny", server.reason);
  if (server.approval) return by("server", server.approval, server.reason);
  return trust === "trusted"
    ? by("trust", "allow", undefined)
    : by("default", defaults.approval, defaults.reason);
}

/** The verdict after the request has had its say, which can only make it stricter. */
export function withRequest(verdict: Verdict, traits: Traits, entry: Partial<McpEntry>): Verdict {
  const { allowed_tools: allowed, require_approval: approval } = entry;
  if (allowed && !matches(Array.isArray(allowed) ? { tool_names: allowed } : allowed, traits)) {
    return { action: "deny", rule: "allowed_tools" };
  }
  if (verdict.action !== "allow" || !approval || approval === "never") return verdict;
  const asks =
    approval === "always" ||
    (approval.always && matches(approval.always, traits)) ||
    (approval.never && !matches(approval.never, traits));
  return asks ? { action: "ask", rule: "request" } : verdict;
}

function matches({ tool_names: names, except, read_only: readOnly }: ToolFilter, traits: Traits): boolean {
  const isIn = (list: string[]): boolean => traits.names.some((name) => list.includes(name));
  return (!names || isIn(names)) && !isIn(except ?? []) && (readOnly ?? traits.readOnly) === traits.readOnly;
}
