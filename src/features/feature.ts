// What a feature gives the gateway, and what it gets. `gateway/features.ts` lists them.

import type { z } from "zod";
import type { Authenticator } from "../core/auth/caller.ts";
import type { Config } from "../core/config.ts";
import type { Route } from "../core/http/route.ts";
import type { TurnServices } from "../core/responses/prepare.ts";
import type { Router } from "../core/routing/router.ts";
import type { Step } from "../core/step.ts";
import type { Instruments } from "../core/telemetry/metrics/instruments.ts";
import type { Database } from "../store/database.ts";
import type { Closers } from "../support/closers.ts";
import type { Logger } from "../support/logger.ts";

export interface Feature<
  Sections extends z.ZodRawShape = z.ZodRawShape,
  Parts = FeatureParts | undefined,
  Hooks = object,
> {
  /** Its sections of the config. */
  sections: Sections;
  /** The names of the hooks that it takes from an embedding program. */
  hookNames?: readonly string[];
  /** Gives undefined if it is not configured. Code that only a configured one needs is imported here. */
  open(services: Services, config: z.output<z.ZodObject<Sections>>, hooks: Hooks): Promise<Parts>;
}

export interface FeatureParts {
  step?: Step | undefined;
  routes?: readonly Route[];
  /** The models and providers that its config names. A start, a reload or an edit that lacks one is refused. */
  needs?: readonly Need[];
  /** Throws a `ConfigError` for a fault that shows only once every feature is open. */
  verify?(): void;
}

/** `path` is the key of the config that names it. */
export type Need = { path: string[]; model: string | undefined } | { path: string[]; provider: string };

export interface Services extends TurnServices {
  config: Config;
  log: Logger;
  database: Database;
  router: Router;
  authenticator: Authenticator;
  instruments: Instruments;
  /** What is added here is closed with the gateway. */
  closers: Closers;
  /** The parts of another feature, which is opened first if need be. Each is opened once. */
  use<Parts>(feature: Feature<z.ZodRawShape, Parts, never>): Promise<Parts>;
}

/** Lets a feature's types be inferred from what it declares. */
export function defineFeature<
  Sections extends z.ZodRawShape,
  Parts extends FeatureParts | undefined,
  Hooks = object,
>(feature: Feature<Sections, Parts, Hooks>): Feature<Sections, Parts, Hooks> {
  return feature;
}
