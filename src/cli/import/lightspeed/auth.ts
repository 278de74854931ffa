import { ACTION_ALIASES } from "../../../core/auth/actions.ts";
import type { JsonObject } from "../../../support/json.ts";
import type { Setting } from "../setting.ts";

export function authOf(main: Setting, notes: string[]): JsonObject {
  const rules = main.at("authorization.access_rules").children();
  const access_rules = rules.map((rule) => {
    const role = rule.at("role").text();
    const actions = rule.at("actions").children().flatMap(actionOf);
    if (role !== "*" || !actions.includes("admin")) return { role, actions };
    // Turnwire's admin also makes keys and changes providers, which nobody meant to offer to everyone.
    notes.push("Everyone had admin. They now have each of Lightspeed's actions, and not the /admin routes.");
    return { role, actions: Object.keys(ACTION_ALIASES) };
  });
  if (rules.length > 0) notes.push("The access rules hold for every auth strategy, and grant nothing else.");
  return {
    ...wayInOf(main.at("authentication"), notes),
    access_rules: rules.length > 0 ? access_rules : undefined,
  };
}

function actionOf(action: Setting): string[] {
  const name = action.text() ?? "";
  if (name === "admin" || Object.hasOwn(ACTION_ALIASES, name)) return [name];
  return action.leave("Turnwire has no such action") ?? [];
}

/** What Turnwire needs and the file lacks becomes a variable, so that the gateway will not start without it. */
function wayInOf(auth: Setting, notes: string[]): JsonObject {
  switch (auth.at("module").text() ?? "noop") {
    case "noop":
      return { anonymous: { user_id: true } };
    case "noop-with-token":
      return { anonymous: { user_id: true, keep_token: true } };
    case "api-key-token":
      return { api_keys: [{ key: auth.at("api_key_config.api_key").text() }] };
    case "k8s":
      return {
        kubernetes: {
          api_url: auth.at("k8s_cluster_api").text(),
          ca_file: auth.at("k8s_ca_cert_path").text(),
          skip_tls_verify: auth.at("skip_tls_verification").flag(),
          access: { verb: "get", path: "/ls-access" },
          user_from: "uid",
        },
      };
    case "jwk-token":
      notes.push("Turnwire checks a token's issuer and audience. Set JWT_ISSUER and JWT_AUDIENCE.");
      return { jwt: jwtOf(auth.at("jwk_config"), notes) };
    case "rh-identity":
      notes.push("Only a trusted proxy may send x-rh-identity. Set TRUSTED_PROXY to its address or range.");
      return {
        rh_identity: {
          trusted_proxies: ["${TRUSTED_PROXY}"],
          required_entitlements: auth.at("rh_identity_config.required_entitlements").texts(),
        },
      };
    default:
      notes.push("The auth module was not carried, so only keys from `turnwire keys create` are let in.");
      auth.at("module").leave("Turnwire has no such auth strategy");
      return { api_keys: [] };
  }
}

function jwtOf(config: Setting, notes: string[]): JsonObject {
  const claims = config.at("jwt_configuration");
  const username = claims.at("username_claim").text();
  const role_rules = claims
    .at("role_rules")
    .children()
    .map((rule) => ({
      jsonpath: rule.at("jsonpath").text(),
      operator: rule.at("operator").text(),
      value: rule.at("value").take(),
      negate: rule.at("negate").flag(),
      roles: rule.at("roles").texts(),
    }));
  if (role_rules.some(({ negate }) => negate)) {
    notes.push("A role rule with negate gives nothing to a token that lacks its claim.");
  }
  return {
    jwks_url: config.at("url").text(),
    issuer: "${JWT_ISSUER}",
    audience: "${JWT_AUDIENCE}",
    user_claim: claims.at("user_id_claim").text() ?? "user_id",
    metadata_claims: username && [username],
    role_rules,
  };
}
