import { z } from "zod";

const secret = z
  .string()
  .trim()
  .regex(/^[\x21-\x7e]+$/, "expected plain ASCII text with no spaces");

const httpUrl = z.url({ protocol: /^https?$/, error: "expected an http(s) URL" });

/** The ways to prove who the gateway is to a cloud, beside a plain `api_key`. */
export const credentialKeys = {
  entra: z
    .strictObject({
      tenant_id: secret.describe("The directory's id."),
      client_id: secret.describe("The application's id."),
      client_secret: secret.describe("Its secret."),
      scope: z
        .string()
        .default("https://cognitiveservices.azure.com/.default")
        .describe("What tokens are asked for."),
      authority: httpUrl
        .default("https://login.microsoftonline.com")
        .describe("The token server. Sovereign clouds have their own."),
    })
    .optional()
    .describe("An Entra ID application, whose tokens replace an Azure key."),
  service_account_file: z.string().min(1).optional().describe("A Google service account's JSON key."),
  iam_url: httpUrl.optional().describe("IBM's token server, where `api_key` is exchanged for a token."),
  aws: z
    .strictObject({
      access_key_id: secret.describe("The access key's id."),
      secret_access_key: secret.describe("Its secret."),
      session_token: secret.or(z.literal("")).optional().describe("For temporary credentials."),
    })
    .optional()
    .describe("Credentials with which Bedrock requests are signed."),
};
