import { PRICE, providerOf, simulator, startGateway } from "../../support/harness.ts";

export const ADMIN = "key-of-the-operator";
export const ACME = "key-of-acme-developer";
export const ACME_OWNER = "key-of-acme-owner";
export const GLOBEX = "key-of-globex-developer";

export const AUTH = {
  api_keys: [
    { key: ADMIN, user: "ops", roles: ["ops"] },
    { key: ACME, org: "acme", user: "dev" },
    { key: ACME_OWNER, org: "acme", user: "owner", roles: ["owner"] },
    { key: GLOBEX, org: "globex", user: "dev", roles: ["owner"] },
  ],
  access_rules: [
    { role: "*", actions: ["turns.create", "models.read", "bills.read"] },
    { role: "owner", actions: ["provider_keys.manage"] },
    { role: "ops", actions: ["admin"] },
  ],
};

/** A simulator that answers with its name. */
export const named = (name, options?) => simulator({ respond: () => name, ...options });

/** Adds to a gateway's client `admin`, which calls as the operator, and `ask`, which says who answered. */
export function withOperator(gateway) {
  const admin = (method, path, body?) => gateway.request(method, path, body, { key: ADMIN });
  async function ask(model, { key = ACME, headers, ...fields } = {}) {
    const { body } = await gateway.post(
      "/v1/responses",
      { model, input: "hi", store: false, ...fields },
      { key, headers },
    );
    return body.error?.code ?? body.output[0].content[0].text;
  }
  async function tally(model, turns) {
    const counts = {};
    for (let turn = 0; turn < turns; turn++) {
      const name = await ask(model);
      counts[name] = (counts[name] ?? 0) + 1;
    }
    return counts;
  }
  const stateOf = async (name) => (await admin("GET", `/admin/providers/${name}`)).body.state;
  return { ...gateway, admin, ask, tally, stateOf };
}

export const ENCRYPTED = { encryption_key: "k".repeat(32) };

export async function operated(config) {
  return withOperator(
    await startGateway({ auth: AUTH, store: ENCRYPTED, prices: { "*": PRICE }, ...config }),
  );
}

/** A gateway whose config has the provider `a`, and the alias `fast` for it. `b` is running, but not added. */
export async function twoServers({ provider, ...config } = {}) {
  const [a, b] = [await named("A"), await named("B")];
  const written = {
    providers: { a: providerOf(a, provider) },
    models: { fast: { targets: ["a/m"] } },
    ...config,
  };
  return { a, b, written, ...(await operated(written)) };
}
