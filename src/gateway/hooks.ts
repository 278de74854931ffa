import { ConfigError } from "../config/error.ts";
import { suggest } from "../config/suggest.ts";
import type { AuthenticateHook } from "../core/auth/strategies/hook.ts";
import type { BillingHooks } from "../core/billing/delivery/destination.ts";
import type { BeforeTurnHook } from "../core/turn/before-turn.ts";
import { FEATURE_HOOK_NAMES, type FeatureHooks } from "./features.ts";

export interface Hooks extends BillingHooks, FeatureHooks {
  /** Gives the caller's identity, or null for none. */
  authenticate?: AuthenticateHook;
  /** May replace the request or refuse the turn. Every turn that it lets through gets a bill with its `id`. */
  beforeTurn?: BeforeTurnHook;
}

const HOOK_NAMES = ["authenticate", "beforeTurn", "onBill", "onAdjustment", ...FEATURE_HOOK_NAMES];

/** A misspelt `beforeTurn` would let every turn through. */
export function requireKnownHooks(hooks: Hooks): void {
  for (const [name, hook] of Object.entries(hooks)) {
    if (!HOOK_NAMES.includes(name))
      throw new ConfigError(["hooks", name], "unknown hook", suggest(name, HOOK_NAMES));
    if (hook && typeof hook !== "function") throw new ConfigError(["hooks", name], "expected a function");
  }
}
