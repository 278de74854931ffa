import { expect } from "vitest";
import { lastingStore, providerOf, simulator, startGateway } from "./harness.ts";

export const keyOf = (name) => `${name}-key-0123456789abcdef`;
export const ADMIN = keyOf("admin");

export const authWith = (keys = []) => ({
  api_keys: [{ key: ADMIN, user: "ops", roles: ["ops"] }, ...keys],
  access_rules: [
    { role: "*", actions: ["turns.create", "bills.read"] },
    { role: "manager", actions: ["bills.read_org"] },
    { role: "ops", actions: ["admin"] },
  ],
});

/**
 * The harness's gateway as its operator has it: with an admin, who calls unless another `key` is given, and
 * a store that outlasts `restart`. `types` maps provider names to presets, all served by one simulator.
 */
export async function startBilling({
  types = { local: "compatible" },
  keys,
  sim: simOptions,
  ...config
} = {}) {
  const store = { ...(await lastingStore()), ...config.store };
  const sim = await simulator(simOptions);
  const provider = ([name, type]) => [name, providerOf(sim, { type, api: "responses", api_key: "any" })];
  const base = { providers: Object.fromEntries(Object.entries(types).map(provider)), auth: authWith(keys) };
  const start = (settings) => startGateway({ ...base, ...settings, store });
  let running = await start(config);

  const billing = {
    sim,
    store,
    stop: () => running.gateway.close(),
    async restart(next = config) {
      await running.gateway.close();
      running = await start(next);
    },
    url: () => running.url,
    connect: (key = ADMIN, options = {}) => running.connect({ key, ...options }),
    bills: (key = ADMIN) => running.bills({ key }),
    call: (method, path, body?, key = ADMIN) => running.request(method, path, body, { key }),
    read: async (path, key?) => (await billing.call("GET", path, undefined, key)).body,
    /** Resolves once every configured destination has all that it is owed. */
    delivered: () =>
      expect
        .poll(async () =>
          (await billing.read("/admin/deliveries")).data.filter((one) => one.configured && one.pending > 0),
        )
        .toEqual([]),
    /** Asks for a turn over HTTP, which the simulator answers with `reply`. */
    ask({ reply, key, ...request } = {}) {
      if (reply) sim.script(reply);
      return billing.call("POST", "/v1/responses", { model: "local/m", input: "hi", ...request }, key);
    },
    /** The same, for a turn that must succeed. It gives the bill as an admin sees it. */
    async turn(request?) {
      const { status, text, body } = await billing.ask(request);
      if (status !== 200) throw new Error(text);
      return (await billing.read(`/v1/bills?response_id=${body.id}`)).data[0];
    },
  };
  return billing;
}
