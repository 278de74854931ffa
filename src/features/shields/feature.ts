import type { FeatureParts } from "../feature.ts";
import { defineFeature } from "../feature.ts";
import { shieldsSection } from "./config.ts";
import type { ShieldHook } from "./hook.ts";

export interface ShieldHooks {
  /** Gives the verdict of each shield of type `hook`. */
  shield?: ShieldHook;
}

/** Checks and redactions of all that an assistant's turn sends to a provider, and of what it answers. */
export const shieldsFeature = defineFeature({
  sections: {
    shields: shieldsSection
      .prefault({})
      .describe("Checks of input and output, by the names that assistants use."),
  },
  hookNames: ["shield"],
  async open(services, { shields }, hooks: ShieldHooks): Promise<FeatureParts | undefined> {
    if (Object.keys(shields).length === 0) return undefined;
    const { openShields } = await import("./step.ts");
    return {
      step: await openShields(shields, hooks.shield, services),
      needs: Object.entries(shields).map(([name, shield]) => ({
        path: ["shields", name, "model"],
        model: "model" in shield ? shield.model : undefined,
      })),
    };
  },
});
