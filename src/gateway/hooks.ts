import { ConfigError } from "../config/error.ts";
import { suggest } from "../config/suggest.ts";
import type { BillingHooks } from "../core/billing/delivery/hook.ts";
import type { BeforeTurnHook } from "../core/turn/before-turn.ts";
import type { ShieldHook } from "../features/shields/hook.ts";
import type { AuthenticateHook } from "./auth.ts";

export interface Hooks extends BillingHooks {
  /** Gives the caller's identity, or null for none. */
  authenticate?: AuthenticateHook;
  /** May replace the request or refuse the turn. Every turn that it lets through gets a bill with its `id`. */
  beforeTurn?: BeforeTurnHook;
  /** Gives the verdict of each shield of type `hook`. */
  shield?: ShieldHook;
}

const HOOK_NAMES = ["authenticate", "beforeTurn", "onBill", "onAdjustment", "shield"];

/** A misspelt `beforeTurn` would let every turn through. */
export function requireKnownHooks(hooks: Hooks): void {
  for (const [name, hook] of Object.entries(hooks)) {
    if (!HOOK_NAMES.includes(name))
      throw new ConfigError(["hooks", name], "unknown hook", suggest(name, HOOK_NAMES));
    if (hook && typeof hook !== "function") throw new ConfigError(["hooks", name], "expected a function");
  }
}
