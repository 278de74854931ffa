import { createServer } from "node:http";
import { onTestFinished, vi } from "vitest";
import { rawReply } from "../../core/billing/prices/raw-reply.ts";
import { ADMIN, authWith, keyOf, startBilling } from "../../support/billing.ts";
import { listenForTest } from "../../support/listen.ts";
import { runInProcess } from "../in-process.ts";
import { folderWith } from "../processes.ts";
import { page, REPORTS } from "./reports.ts";

export const ADMIN_KEY = "sk-admin-0123456789abcdefghij";
const ACME = keyOf("acme");

const using = (input_tokens, output_tokens = 0, more = {}) => ({
  text: "ok",
  usage: { input_tokens, output_tokens, ...more },
});
const failingAfter = (input_tokens) => ({ error: { at: "created" }, usage: { input_tokens } });
const search = (id) => ({ type: "web_search_call", id, status: "completed" });

/** When, the model that is asked for, and the provider's replies. `reports.ts` has the providers' side. */
const TURNS = [
  [
    "03-01T00:00:00.000",
    "openai/gpt-5",
    [failingAfter(50_000), using(1_000_000, 100_000, { cached_tokens: 500_000 })],
  ],
  [
    "03-01T12:00:00.000",
    "failover",
    [
      failingAfter(100_000),
      using(1_000_000, 100_000, { cached_tokens: 600_000, cache_write_tokens: 200_000 }),
    ],
  ],
  ["03-01T13:00:00.000", "openai/gpt-5", [using(2_000_000)], ACME],
  ["03-01T23:59:59.999", "groq/llama-3.3-70b", [using(1_000_000, 100_000)]],
  ["03-02T00:00:00.000", "groq/llama-3.3-70b", [using(1_000_000, 100_000)]],
  ["03-02T01:00:00.000", "groq/new-model", [using(200_000)]],
  [
    "03-02T02:00:00.000",
    "openai/gpt-5",
    [rawReply([search("ws_1"), search("ws_2")], { input_tokens: 100_000, output_tokens: 0 })],
  ],
  ["03-02T03:00:00.000", "openai/gpt-latest", [{ ...using(300_000), model: "gpt-5.1-2025-11-13" }]],
  ["03-03T00:00:00.000", "groq/flagged", [{ ...using(1_000_000), serviceTier: "priority" }]],
  ["03-03T01:00:00.000", "groq/estimated", [{ text: "Some words with no usage.", usage: null }]],
];

/** A ledger that a real gateway wrote, and a way to run the command on it. */
export async function startBooks() {
  const auth = authWith([{ key: ACME, org: "acme", user: "ada", roles: ["ops"] }]);
  const gateway = await startBilling({
    auth,
    types: { openai: "compatible", anthropic: "compatible", groq: "compatible" },
    models: { failover: { targets: ["openai/gpt-5-mini", "anthropic/claude-sonnet-4-5"] } },
    prices: {
      "openai/*": { input: 1, cached_input: 0.1, output: 10, fees: { web_search: 0.01 } },
      "openai/gpt-5-mini": { input: 0.2, output: 2 },
      "anthropic/*": { input: 3, cached_input: 0.3, cache_write: 3.75, output: 15 },
      "groq/llama-3.3-70b": { input: 0.5, output: 1 },
      "groq/flagged": { input: 1, output: 1 },
      "groq/estimated": { input: 10_000, output: 10_000 },
    },
    billing: { markup: 2 },
    store: { encryption_key: "k".repeat(32) },
  });
  const saved = await gateway.call(
    "PUT",
    "/v1/provider_keys/openai",
    { api_key: "sk-acme-0123456789abcdef" },
    ACME,
  );
  if (saved.status !== 200) throw new Error(saved.text);

  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const bills = [];
  for (const [time, model, replies, key = ADMIN] of TURNS) {
    vi.setSystemTime(`2026-${time}Z`);
    gateway.sim.script(...replies);
    bills.push(await gateway.turn({ model, key }));
  }
  vi.useRealTimers();
  return { bills, ...commandOn(gateway.store) };
}

/** Its providers have addresses of their own, so that without `--admin-url` nothing is ever fetched. */
export function commandOn(store) {
  const provider = { base_url: "http://127.0.0.1:1/v1", api_key: "${NOT_SET}" };
  const config = JSON.stringify({
    store,
    providers: { openai: provider, anthropic: provider, groq: provider },
  });
  const keys = { OPENAI_ADMIN_KEY: ADMIN_KEY, ANTHROPIC_ADMIN_KEY: ADMIN_KEY };
  const text = (content) => (typeof content === "string" ? content : JSON.stringify(content));

  function reconcile(args, files = {}, env = keys) {
    const saved = Object.entries(files).map(([name, content]) => [name, text(content)]);
    const cwd = folderWith({ "turnwire.yaml": config, ...Object.fromEntries(saved) });
    return runInProcess(["reconcile", ...args.split(" ")], { cwd, env });
  }
  async function compared(args, files?) {
    const { code, stdout, stderr } = await reconcile(`${args} --format json`, files);
    if (code === 1) throw new Error(stderr);
    return { code, ...JSON.parse(stdout) };
  }
  return { reconcile, compared };
}

/** Both providers' report routes, at a day to a page. `answer` may reply first, and return true. */
export async function startProviders(answer = () => false) {
  const requests = [];
  const server = createServer((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    requests.push({ path: pathname, query: searchParams, headers: request.headers });
    if (answer(response, requests.length)) return;
    const days = REPORTS[pathname];
    const index = Number(searchParams.get("page")?.replace("page_+/=", "") ?? 0);
    response.end(
      JSON.stringify(page([days[index]], index + 1 < days.length ? `page_+/=${index + 1}` : null)),
    );
  });
  return { requests, url: await listenForTest(server) };
}
