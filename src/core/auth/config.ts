import { z } from "zod";
import { count, switchable, timeout } from "../../config/units.ts";
import { ACTION_ALIASES, ACTIONS } from "./actions.ts";
import { nameSchema } from "./identity.ts";
import { roleRules } from "./role-rules-config.ts";
import { anonymous, configKeys, jwt, kubernetes, realm, rhIdentity } from "./strategies/config.ts";

const accessRule = z.strictObject({
  role: nameSchema.describe("Everyone has the role `*`."),
  actions: z.array(z.enum([...ACTIONS, ...Object.keys(ACTION_ALIASES)])).describe("What the role may do."),
});

export const authSection = z.strictObject({
  api_keys: configKeys.optional().describe("Fixed keys, each with its identity."),
  stored_keys: z
    .strictObject({ realm: realm("api_keys") })
    .prefault({})
    .describe("Keys made by `/admin/keys` or `turnwire keys`. They are always accepted."),
  jwt: jwt.optional().describe("Lets in the holders of an issuer's tokens."),
  kubernetes: switchable(kubernetes).describe("`true`, or settings."),
  rh_identity: rhIdentity.optional().describe("Believes the `x-rh-identity` header of trusted proxies."),
  anonymous: switchable(anonymous).describe("`true`, or settings: let in callers who bring no credential."),
  client_secrets: z
    .strictObject({
      max_ttl: timeout.prefault("1d").describe("The longest life that a secret can be given."),
      max_live: count.default(100_000).describe("Unexpired secrets of one maker."),
    })
    .prefault({})
    .describe("The browser secrets that `/v1/client_secrets` makes."),
  role_rules: roleRules.describe("Matched against the identity, whichever way it came in."),
  access_rules: z.array(accessRule).optional().describe("If present, they replace the default rights."),
  provider_ids: z
    .preprocess(
      (value: string, context) => {
        const message = "remove this key, and grant the action provider_ids.use to the roles that need it";
        if (value === "allow") context.addIssue({ code: "custom", message });
        return value;
      },
      z.enum(["refuse"]),
    )
    .default("refuse")
    .describe("Ids at the provider that are not the caller's own always need the action `provider_ids.use`."),
  cache: z
    .strictObject({
      ttl: timeout.prefault("2s").describe("The longest that a change made elsewhere goes unseen."),
      max_entries: count.default(10_000).describe("For each strategy."),
    })
    .prefault({})
    .describe("Of credentials that have been checked."),
});

export type AuthConfig = z.output<typeof authSection>;
