// The settings of each auth strategy. They are keys of the `auth` section.
import { z } from "zod";
import { flag, timeout } from "../../../config/units.ts";
import { isAddressRange } from "../../../support/addresses.ts";
import { metadataSchema, modelsSchema, nameSchema, rolesSchema, timeSchema } from "../identity.ts";
import { isJsonPath } from "../json-path.ts";
import { roleRules } from "../role-rules-config.ts";

export const realm = (name: string) =>
  nameSchema.default(name).describe("Strategies that share a realm share their users' stored state.");

const models = modelsSchema.optional().describe("Allowed model names, with `*`. Absent allows all.");
const text = z.string().min(1);
const httpUrl = z.url({ protocol: /^https?$/, error: "expected an http or https URL" });

/** YAML's own timestamps may have a space for the `T`, and `date +%z` writes a zone with no colon. */
const expiry = z.preprocess(
  (time: string) =>
    typeof time === "string"
      ? time.replace(/(?<=\d) (?=\d)/, "T").replace(/(?<=:.*) ?([+-]\d\d):?(\d\d)$/, "$1:$2")
      : time,
  timeSchema,
);

const configKey = z.strictObject({
  key: z
    .string()
    .trim()
    .regex(/^[\x21-\x7e]+$/, "expected a key of visible ASCII characters, with no spaces")
    .describe("What the caller sends. Make it long and random."),
  realm: realm("api_keys"),
  org: nameSchema.optional().describe("The org that its turns are billed to."),
  user: nameSchema.optional().describe("The key's id, if absent."),
  roles: rolesSchema.default([]).describe("For access rules and role limits."),
  models,
  metadata: metadataSchema.default({}).describe("Copied to each bill."),
  expires_at: expiry.optional().describe("A time with its zone, after which the key is refused."),
});

export const configKeys = z.array(configKey).superRefine((keys, context) => {
  const seen = new Set<string>();
  keys.forEach(({ key }, index) => {
    if (seen.has(key)) context.addIssue({ code: "custom", path: [index, "key"], message: "is listed twice" });
    seen.add(key);
  });
});

export const anonymous = z.strictObject({
  realm: realm("anonymous"),
  roles: rolesSchema.default([]).describe("Those of every anonymous caller."),
  models,
  user_id: flag.default(false).describe("Take the user from the `user_id` query parameter, unchecked."),
  keep_token: flag.default(false).describe("Keep the caller's bearer token for MCP servers."),
});

export const PUBLIC_KEY_ALGORITHMS = [
  ...["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
  ...["ES256", "ES384", "ES512", "EdDSA", "Ed25519"],
];

const claim = text.refine(
  (name) => !name.startsWith("$") || isJsonPath(name),
  "expected a name or a JSONPath",
);

export const jwt = z
  .strictObject({
    realm: realm("jwt"),
    jwks_url: httpUrl
      .optional()
      .describe("Where the issuer's keys are. Give this, `public_key` or `secret`."),
    public_key: text.optional().describe("A fixed key: PEM, or a JWK as JSON text."),
    secret: z.string().min(32).optional().describe("A fixed HMAC key."),
    algorithms: z
      .array(z.enum([...PUBLIC_KEY_ALGORITHMS, "HS256", "HS384", "HS512"]))
      .min(1)
      .optional()
      .describe("HS256 with `secret`, else the RS, PS, ES and Ed families."),
    issuer: text.optional().describe("Required with `jwks_url`."),
    audience: z
      .union([text, z.array(text).min(1)])
      .optional()
      .describe("Required with `jwks_url`. If absent, a token that has an `aud` is refused."),
    user_claim: claim.default("sub").describe("The claim that names the user: a name, or a JSONPath."),
    org_claim: claim.optional().describe("If set, a token without this claim is refused."),
    metadata_claims: z.array(text).default([]).describe("Claims to copy to the identity's metadata."),
    models,
    role_rules: roleRules.describe("Matched against the token's claims."),
    jwks_refresh: timeout.prefault("5m").describe("Older keys are fetched again, in the background."),
    jwks_max_age: timeout.prefault("1h").describe("Older keys are not trusted, even if the URL is down."),
    jwks_cooldown: timeout
      .prefault("5s")
      .describe("The pause after a failed fetch, or one for an unknown key."),
  })
  .superRefine((config, context) => {
    const fault = (message: string, ...path: string[]): void =>
      context.addIssue({ code: "custom", path, message });
    if ([config.jwks_url, config.public_key, config.secret].filter(Boolean).length !== 1) {
      fault("expected exactly one of jwks_url, public_key and secret");
    }
    for (const key of ["issuer", "audience"] as const) {
      if (config.jwks_url && !config[key])
        fault("is needed, or tokens meant for other services would pass", key);
    }
    if (config.algorithms?.some((name) => name.startsWith("HS") !== Boolean(config.secret))) {
      fault("the HS algorithms go with secret, and the others with a public key", "algorithms");
    }
  });

export const kubernetes = z.strictObject({
  realm: realm("kubernetes"),
  kubeconfig: text
    .optional()
    .describe("By default the pod's service account, else `$KUBECONFIG`, else `~/.kube/config`."),
  context: text.optional().describe("The kubeconfig's current context, if absent."),
  api_url: httpUrl
    .optional()
    .describe("The API server, in place of the one that the pod or kubeconfig names."),
  ca_file: text.optional().describe("The API server's certificate authority, in PEM."),
  token_file: text.optional().describe("The gateway's own token. It is read again for each review."),
  skip_tls_verify: flag.optional().describe("Takes any certificate from the API server. For development."),
  audiences: z
    .array(text)
    .min(1)
    .optional()
    .describe("A token must be meant for one of these. If absent, for the API server."),
  access: z
    .strictObject({
      verb: text.default("get").describe("The verb that RBAC must grant."),
      path: text.startsWith("/").default("/turnwire").describe("The URL that it is granted on."),
    })
    .prefault({})
    .describe("The non-resource URL that RBAC must grant to a caller."),
  user_from: z
    .enum(["username", "uid"])
    .default("username")
    .describe("Which of the token's names is the user."),
  org: nameSchema.optional().describe("The org of every caller who comes in this way."),
  models,
  role_rules: roleRules.describe("Matched against `{username, uid, groups, extra}`."),
  timeout: timeout.prefault("5s").describe("For each review."),
  cache_ttl: timeout.prefault("10s").describe("How long a review holds, in place of `auth.cache.ttl`."),
});

export const rhIdentity = z.strictObject({
  realm: realm("rh_identity"),
  trusted_proxies: z
    .array(z.string().trim().refine(isAddressRange, "expected an IP address or a range such as 10.0.0.0/8"))
    .min(1)
    .describe("The header is unsigned, so only these peers may send it."),
  required_entitlements: z.array(text).default([]).describe("A caller who lacks one gets 403."),
  models,
  role_rules: roleRules.describe("Matched against the decoded header."),
});

export type ConfigKey = z.output<typeof configKey>;
export type AnonymousConfig = z.output<typeof anonymous>;
export type JwtConfig = z.output<typeof jwt>;
export type KubernetesConfig = z.output<typeof kubernetes>;
export type RhIdentityConfig = z.output<typeof rhIdentity>;
