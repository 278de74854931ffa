import { z } from "zod";
import type { Identity } from "../../../protocol/identity.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { matchesAny } from "../../support/wildcard.ts";
import { actAs } from "./act-as.ts";
import type { Caller } from "./caller.ts";
import type { AuthConfig } from "./config.ts";
import { Fingerprint, newToken, seal } from "./credential.ts";
import { metadataSchema, modelsSchema, nameSchema } from "./identity.ts";
import type { SecretStore } from "./key-store.ts";
import { lockedSettingsSchema } from "./locked-request.ts";
import type { SecretTerms } from "./strategy.ts";

export const SECRET_PREFIX = "tws_";

const DEFAULT_TTL_SECONDS = 600;
const NANO_PER_USD = 1e9;

/** What is sealed in the store. Fields may be added, but never renamed. */
export interface SealedSecret {
  /** The name of the strategy that admitted its maker. Stored secrets have it under this key. */
  way: string;
  identity: Identity;
  terms: SecretTerms;
}

export const secretRequestSchema = z.strictObject({
  ttl_seconds: z.int().positive().optional(),
  org: nameSchema.optional(),
  user: nameSchema.optional(),
  models: modelsSchema.optional(),
  max_usd: z
    .union(
      [
        z.number(),
        z
          .string()
          .regex(/^\d+(\.\d+)?$/)
          .transform(Number),
      ],
      { error: "expected an amount of USD" },
    )
    .pipe(z.number().nonnegative().max(1_000_000))
    .optional(),
  hide_costs: z.boolean().default(false),
  metadata: metadataSchema.default({}),
  request: lockedSettingsSchema.optional(),
});

export type MakeSecret = (maker: Caller, input: JsonObject) => Promise<{ value: string; expires_at: number }>;

export function secretMaker(store: SecretStore, limits: AuthConfig["client_secrets"]): MakeSecret {
  return async (maker, input) => {
    const asked = validate(secretRequestSchema, input);
    const value = newToken(SECRET_PREFIX);
    const fingerprint = new Fingerprint(value);
    const id = fingerprint.id("secret");
    const expiresAt = Math.min(
      expiryOf(asked.ttl_seconds, limits.max_ttl),
      maker.credential.expiresAt ?? Infinity,
    );
    const { realm, org, user } = maker.credential.holder;
    const content: SealedSecret = {
      way: maker.credential.strategy,
      identity: {
        ...actAs(maker, asked),
        models: narrowModels(maker.identity.models, asked.models),
        metadata: addMetadata(maker, asked.metadata),
      },
      terms: {
        id,
        makerModels: maker.identity.models,
        maxNanoUsd: asked.max_usd === undefined ? undefined : Math.round(asked.max_usd * NANO_PER_USD),
        holder: { realm, org, user },
        hasOwnState: asked.user === undefined,
        metadataKeys: Object.keys(asked.metadata),
        hideCosts: asked.hide_costs,
        request: asked.request,
      },
    };
    const stored = {
      id,
      hash: fingerprint.hash,
      maker: maker.identity.key_id ?? maker.owner,
      expires_at: expiresAt,
      sealed: seal(JSON.stringify(content), value),
    };
    if (await store.insert(stored, limits.max_live))
      return { value, expires_at: Math.floor(expiresAt / 1000) };
    throw gatewayError(
      "rate_limit_exceeded",
      `You have ${limits.max_live} live secrets. Wait for some to expire.`,
    );
  };
}

function expiryOf(ttlSeconds: number | undefined, maxTtl: number): number {
  if (ttlSeconds === undefined) return Date.now() + Math.min(DEFAULT_TTL_SECONDS * 1000, maxTtl);
  if (ttlSeconds * 1000 <= maxTtl) return Date.now() + ttlSeconds * 1000;
  throw gatewayError("invalid_request", `'ttl_seconds' may be at most ${Math.floor(maxTtl / 1000)}.`, {
    param: "ttl_seconds",
  });
}

/** Warns the maker early of a model that it could never use. Each turn is checked against both lists. */
function narrowModels(own: string[] | undefined, asked: string[] | undefined): string[] | undefined {
  if (!own || !asked) return asked;
  // A bare name may yet be routed to a `provider/model` that the maker has.
  const mayResolve = (name: string): boolean =>
    !name.includes("/") && own.some((model) => model.includes("/"));
  const beyond = asked.find((name) => !matchesAny(own, name) && !mayResolve(name));
  if (beyond === undefined) return asked;
  throw gatewayError("model_not_allowed", `You may not use '${beyond}', so neither may your secret.`, {
    param: "models",
  });
}

/** Bills are grouped by the identity's metadata, so only a caller with `act_as` may overwrite its keys. */
function addMetadata(maker: Caller, added: JsonObject): JsonObject {
  const own = maker.identity.metadata;
  const merged = maker.can("users.act_as") ? { ...own, ...added } : { ...added, ...own };
  const kept = Object.keys(added).find((key) => JSON.stringify(added[key]) !== JSON.stringify(merged[key]));
  if (kept === undefined) return merged;
  throw gatewayError(
    "permission_denied",
    `Changing your own metadata '${kept}' needs the action 'users.act_as'.`,
    {
      param: "metadata",
    },
  );
}
