import { onTestFinished, vi } from "vitest";
import { runInProcess } from "../../../cli/in-process.ts";
import { folderWith } from "../../../cli/processes.ts";
import { authWith, keyOf, startBilling } from "../../../support/billing.ts";

export const [ADA, BOB, BOSS, ZOE] = ["ada", "bob", "boss", "zoe"].map(keyOf);
const auth = authWith([
  { key: ADA, org: "acme", user: "ada", metadata: { customer: "c-1" } },
  { key: BOB, org: "acme", user: "bob" },
  { key: BOSS, org: "acme", user: "boss", roles: ["manager"] },
  { key: ZOE, org: "zenith", user: "zoe" },
]);
auth.client_secrets = {};
auth.access_rules[0].actions.push("secrets.create");

/** At these prices a token of input costs `cents`, and output is free. */
export const pricedAt = (cents, model = "local/m") => ({ [model]: { input: cents * 10_000, output: 0 } });

export const PREPAID = { name: "prepaid", scope: "org", unit: "usd", limit: 0 };

export function setTime(time) {
  if (!vi.isFakeTimers()) {
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => vi.useRealTimers());
  }
  vi.setSystemTime(time);
}

/** A gateway on which a token costs a cent, with short ways to spend, to correct and to read balances. */
export async function startBooks(settings = {}) {
  let config = { auth, prices: pricedAt(1), ...settings };
  const gateway = await startBilling(config);
  let made = 0;
  return {
    ...gateway,
    reconfigure(changes) {
      const { types: _, ...next } = { ...config, ...changes };
      config = next;
      return gateway.restart(config);
    },
    spend: (cents, request) =>
      gateway.turn({ key: ADA, reply: { usage: { input_tokens: cents } }, ...request }),
    adjust: (bill, amount, fields) =>
      gateway.call("POST", "/admin/adjustments", {
        id: `a-${++made}`,
        bill_id: bill.id,
        amount,
        reason: "Why",
        ...fields,
      }),
    credit: (amount, fields, quota = "prepaid") =>
      gateway.call("POST", `/admin/quotas/${quota}/credits`, {
        id: `c-${++made}`,
        org: "acme",
        amount,
        ...fields,
      }),
    reprice: (fields) => gateway.call("POST", "/admin/reprice", { from: "2020-01-01", ...fields }),
    spent: async (key = ADA) =>
      Object.fromEntries(
        (await gateway.read("/v1/quotas", key)).data.map(({ name, spent }) => [name, spent]),
      ),
    /** Runs a command beside the gateway, on its store. */
    command(args, changes) {
      const { prices, quotas } = { ...config, ...changes };
      const providers = { local: { base_url: gateway.sim.url } };
      const file = JSON.stringify({ store: gateway.store, providers, prices, quotas });
      return runInProcess(args, { cwd: folderWith({ "turnwire.json": file }) });
    },
  };
}
