import { createPublicKey, createSecretKey, type JsonWebKey, type KeyObject } from "node:crypto";
import { errors, type JWTPayload, type JWTVerifyGetKey, type JWTVerifyOptions, jwtVerify } from "jose";
import { ConfigError } from "../../../config/error.ts";
import { ApiError } from "../../../support/errors.ts";
import { parseObject } from "../../../support/json.ts";
import type { Logger } from "../../../support/logger.ts";
import { Fingerprint, peekClaims } from "../credential.ts";
import { nameSchema } from "../identity.ts";
import { compileJsonPath } from "../json-path.ts";
import { type CacheLimits, LookupCache } from "../lookup-cache.ts";
import { compileRoleRules } from "../role-rules.ts";
import { type Admission, type AuthStrategy, invalidCredential } from "../strategy.ts";
import { type JwtConfig, PUBLIC_KEY_ALGORITHMS } from "./config.ts";
import { RemoteKeys } from "./jwks.ts";

/** Allows for an issuer whose clock is ahead. Expiry gets no tolerance, since `Gate` checks `exp` itself. */
const CLOCK_TOLERANCE_SECONDS = 10;

export function jwtStrategy(config: JwtConfig, limits: CacheLimits, log: Logger): AuthStrategy {
  const { realm, issuer, audience, models } = config;
  const remote = config.jwks_url ? new RemoteKeys(config.jwks_url, config, log) : undefined;
  const findKey = remote?.find ?? fixedKey(config);
  const options: JWTVerifyOptions = {
    issuer,
    audience,
    algorithms: config.algorithms ?? (config.secret ? ["HS256"] : PUBLIC_KEY_ALGORITHMS),
    requiredClaims: ["exp"],
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  };
  const userOf = nameReader(config.user_claim);
  const orgOf = config.org_claim ? nameReader(config.org_claim) : undefined;
  const rolesOf = compileRoleRules(config.role_rules);
  const cache = new LookupCache<Admission>(limits);

  async function check(token: string): Promise<Admission> {
    const claims = await verify(token, findKey, options).catch((error: unknown) => {
      throw refusalOf(error);
    });
    // RFC 7519, 4.1.3: a service that cannot find itself in `aud` must refuse the token.
    if (audience === undefined && claims.aud !== undefined) {
      throw invalidCredential("The token's 'aud' claim names an audience, and auth.jwt.audience is not set.");
    }
    const copied = Object.entries(claims).filter(([name]) => config.metadata_claims.includes(name));
    return {
      identity: {
        realm,
        org: orgOf?.(claims),
        user: userOf(claims),
        roles: rolesOf(claims),
        models,
        metadata: Object.fromEntries(copied),
      },
      expiresAt: (claims.exp ?? 0) * 1000,
      bearer: token,
    };
  }

  return {
    name: "jwt",
    admit({ token = "" }) {
      const claims = peekClaims(token);
      // Another issuer's token may be for the hook or for Kubernetes, whose tokens are JWTs too.
      if (!claims || (issuer !== undefined && claims.iss !== issuer)) return undefined;
      return cache.get(new Fingerprint(token).hash, () => check(token));
    },
    close: async () => remote?.close(),
  };
}

async function verify(
  token: string,
  findKey: JWTVerifyGetKey,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, findKey, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    // A token with no key id, while the issuer publishes its old and new keys side by side.
    for await (const key of error) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (failure) {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      }
    }
    throw error;
  }
}

function refusalOf(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof errors.JWTExpired) return invalidCredential("The token has expired.");
  if (error instanceof errors.JWTClaimValidationFailed) {
    return invalidCredential(`The token's '${error.claim}' claim is missing or not accepted.`);
  }
  return invalidCredential("The token's signature, key or algorithm is not accepted.");
}

function fixedKey({ secret, public_key = "" }: JwtConfig): JWTVerifyGetKey {
  const key = secret ? createSecretKey(Buffer.from(secret)) : readPublicKey(public_key);
  return () => key;
}

function readPublicKey(text: string): KeyObject {
  try {
    const jwk = parseObject(text.trim()) as JsonWebKey | undefined;
    // A PEM in an environment variable often has its line breaks written out.
    return createPublicKey(jwk ? { key: jwk, format: "jwk" } : text.trim().replaceAll("\\n", "\n"));
  } catch {
    throw new ConfigError(
      ["auth", "jwt", "public_key"],
      "expected a PEM key or certificate, or a JWK as JSON",
    );
  }
}

function nameReader(claim: string): (claims: JWTPayload) => string {
  const find = claim.startsWith("$") ? compileJsonPath(claim) : (claims: JWTPayload) => [claims[claim]];
  return (claims) => {
    const found = find(claims).flat();
    const name = found.length === 1 ? nameSchema.safeParse(found[0]).data : undefined;
    if (name === undefined) throw invalidCredential(`The token's '${claim}' claim must hold one name.`);
    return name;
  };
}
