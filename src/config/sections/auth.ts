import { z } from "zod";
import { ACTION_ALIASES, ACTIONS } from "../../auth/actions.ts";
import { metadataSchema, modelsSchema, nameSchema, rolesSchema } from "../../auth/identity.ts";
import { flag } from "../units.ts";

const realm = (name: string) =>
  nameSchema.default(name).describe("Ways in that share a realm share their users' stored state.");

const models = modelsSchema.optional().describe("Allowed model names, with `*`. Absent allows all.");

const configKey = z.strictObject({
  key: z
    .string()
    .trim()
    .regex(/^[\x21-\x7e]+$/, "expected a key of visible ASCII characters, with no spaces"),
  realm: realm("api_keys"),
  org: nameSchema.optional(),
  user: nameSchema.optional().describe("The key's id, if absent."),
  roles: rolesSchema.default([]),
  models,
  metadata: metadataSchema.default({}).describe("Copied to each bill."),
  expires_at: z
    .union([z.iso.datetime({ offset: true }), z.iso.date()], {
      error: "expected a time such as 2027-01-31T00:00:00Z",
    })
    .transform((time) => Date.parse(time))
    .optional(),
});

const configKeys = z.array(configKey).superRefine((keys, context) => {
  const seen = new Set<string>();
  keys.forEach(({ key }, index) => {
    if (seen.has(key)) context.addIssue({ code: "custom", path: [index, "key"], message: "is listed twice" });
    seen.add(key);
  });
});

const anonymous = z.strictObject({
  realm: realm("anonymous"),
  roles: rolesSchema.default([]),
  models,
  user_id: flag.default(false).describe("Take the user from the `user_id` query parameter, unchecked."),
  keep_token: flag.default(false).describe("Keep the caller's bearer token for MCP servers."),
});

const accessRule = z.strictObject({
  role: nameSchema.describe("Everyone has the role `*`."),
  actions: z.array(z.enum([...ACTIONS, ...Object.keys(ACTION_ALIASES)])),
});

export const authSection = z.strictObject({
  api_keys: configKeys.optional(),
  anonymous: z
    .union([flag, anonymous], { error: "expected true, false or a map of settings" })
    .transform((value) => (value === true ? anonymous.parse({}) : value || undefined))
    .optional()
    .describe("Let in callers who bring no credential."),
  access_rules: z.array(accessRule).optional().describe("If present, they replace the default rights."),
});

export type AuthConfig = z.output<typeof authSection>;
export type ConfigKey = z.output<typeof configKey>;
export type AnonymousConfig = z.output<typeof anonymous>;
