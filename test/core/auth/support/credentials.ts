// Every kind of credential, on one gateway. Users have the same names in every realm, and share an org.
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { DEFAULT_ACTIONS } from "../../../../dist/src/core/auth/actions.js";
import { listenOn } from "../../../features/tools/servers.ts";
import { setup, temporaryFolder } from "../../../support/harness.ts";
import { startIssuer } from "./issuer.ts";
import { rhUser } from "./rh-identity.ts";

export const ROOT = { key: "root-key" };
const BACKEND = { key: "backend-key" };
/** It has the role `granted`, and `provider_ids.use`. */
export const GRANTED = { key: "granted-key" };

const secret = async ({ post }, terms) => ({
  key: (await post("/v1/client_secrets", terms, BACKEND)).body.value,
});

/**
 * `way` is the function in src/core/auth/strategies that admits it. `as(user, gateway)` gives a new caller, and `related`
 * is one who is close to all of them, and must be kept out too.
 */
export const CREDENTIALS = {
  "a config key": { way: "configKeys", as: (user) => ({ key: `key-${user}` }) },
  "a backend that names its user": {
    way: "configKeys",
    as: (user) => ({ ...BACKEND, headers: { "x-gateway-user": user } }),
    related: BACKEND,
  },
  "a stored key": {
    way: "storedKeysStrategy",
    as: async (user, { post }) => ({
      key: (await post("/admin/keys", { org: "acme", user }, ROOT)).body.key,
    }),
  },
  "a secret that names its user": {
    way: "clientSecretsStrategy",
    as: (user, gateway) => secret(gateway, { user }),
    related: BACKEND,
  },
  "a JWT": { way: "jwtStrategy", as: async (sub, { issuer }) => ({ key: await issuer.sign({ sub }) }) },
  "a secret with no user": {
    way: "clientSecretsStrategy",
    as: (_, gateway) => secret(gateway, {}),
    related: BACKEND,
  },
  "the hook": { way: "hookStrategy", as: (user) => ({ headers: { cookie: `user=${user}` } }) },
  "a Kubernetes token": { way: "kubernetesStrategy", as: (user) => ({ key: `cluster-${user}` }) },
  "x-rh-identity": { way: "rhIdentityStrategy", as: (user) => rhUser(user) },
  "an anonymous user_id": { way: "anonymous", as: (user) => ({ query: `user_id=${user}` }), related: {} },
};

/** It stands in for an API server, which kubernetes.test.ts runs for real. */
async function tokenReviewer() {
  const server = createServer(async (request, reply) => {
    const { spec } = JSON.parse(Buffer.concat(await request.toArray()));
    const username = /^cluster-(.+)/.exec(spec.token)?.[1];
    reply.end(
      JSON.stringify({ status: { allowed: true, authenticated: Boolean(username), user: { username } } }),
    );
  });
  const kubeconfig = join(temporaryFolder(), "kubeconfig");
  const content = {
    "current-context": "test",
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    clusters: [{ name: "test", cluster: { server: `http://127.0.0.1:${await listenOn(server)}` } }],
    users: [{ name: "test", user: { token: "gateway" } }],
  };
  writeFileSync(kubeconfig, JSON.stringify(content));
  return { kubeconfig };
}

export async function setupEveryCredential(config) {
  const issuer = await startIssuer();
  onTestFinished(issuer.close);
  const authenticate = ({ headers }) =>
    headers.cookie && { org: "acme", user: headers.cookie.slice("user=".length) };
  const gateway = await setup({
    ...config,
    hooks: { authenticate: (request) => authenticate(request) ?? null },
    auth: {
      api_keys: [
        { ...ROOT, roles: ["ops"] },
        { ...GRANTED, roles: ["granted"] },
        { ...BACKEND, realm: "shop", org: "acme", user: "backend", roles: ["backend"] },
        ...["ada", "bob"].map((user) => ({ key: `key-${user}`, realm: "staff", org: "acme", user })),
      ],
      jwt: issuer.config,
      kubernetes: await tokenReviewer(),
      rh_identity: { trusted_proxies: ["127.0.0.1"] },
      anonymous: { user_id: true },
      access_rules: [
        { role: "*", actions: DEFAULT_ACTIONS },
        { role: "backend", actions: ["users.act_as"] },
        { role: "granted", actions: ["provider_ids.use"] },
        { role: "ops", actions: ["admin"] },
      ],
    },
  });
  return { ...gateway, issuer };
}
