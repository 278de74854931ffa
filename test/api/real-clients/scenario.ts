// The two-step tool loop that every client runs, in a process of its own, with the settings of `turnwire connect`.
import { expect } from "vitest";
import { folderWith, run, turnwire } from "../../cli/processes.ts";
import { PRICE, simulator, startGateway } from "../../support/harness.ts";

export const KEY = "the-client's-own-key";
export const RESULT = "Oslo: 3 °C";
export const ANSWER = "It is 3 °C in Oslo.";
export const APIS = ["responses-ws", "responses", "chat", "messages", "gemini", "bedrock"];

const STEPS = [
  { usage: { input_tokens: 1000, output_tokens: 50 }, total: 1_100_000 },
  { usage: { input_tokens: 1100, cached_tokens: 900, output_tokens: 10 }, total: 310_000 },
];

/** A gateway with a provider named after each API, and for each an alias `via-API` of its `model`. */
export async function setupLoop(toolCall, { model = "m", ...config } = {}) {
  const sim = await simulator({
    respond: (request) =>
      request.body.generate === false
        ? { usage: {} }
        : request.context.some(({ type }) => /_call_output$/.test(type))
          ? { text: ANSWER, usage: STEPS[1].usage }
          : { reasoning: "I need the tool.", toolCalls: [toolCall(request)], usage: STEPS[0].usage },
  });
  const byApi = (entry) => Object.fromEntries(APIS.map(entry));
  const client = await startGateway({
    providers: byApi((api) => [
      api,
      { type: "compatible", api, base_url: sim.url, models: [model], encrypted_reasoning: true },
    ]),
    models: byApi((api) => [`via-${api}`, { targets: [`${api}/${model}`] }]),
    prices: { "*": PRICE },
    auth: { api_keys: [{ key: KEY, user: "ada" }] },
    ...config,
  });

  /** Checks one loop at each of `apis`, in order, and gives the bills. Warm-ups report no tokens here, and are left out. */
  async function expectLoops(apis, fields) {
    expect(sim.requests.filter(({ outcome }) => outcome !== "completed").map(({ error }) => error)).toEqual(
      [],
    );
    const results = sim.requests.flatMap(({ context }) =>
      context.filter(({ type }) => /_call_output$/.test(type)),
    );
    expect(results.map(({ output }) => JSON.stringify(output))).toEqual(
      apis.map(() => expect.stringContaining(RESULT)),
    );
    const all = await client.bills({ key: KEY });
    const bills = all.filter(
      ({ status, cost_nano_usd }) => status !== "completed" || cost_nano_usd.total !== 0,
    );
    expect(bills).toMatchObject(
      apis.flatMap((provider) =>
        STEPS.map(({ usage, total }) => ({
          ...fields,
          provider,
          user: "ada",
          status: "completed",
          usage: { ...usage, estimated: false },
          cost_nano_usd: { total },
        })),
      ),
    );
    return bills;
  }
  return { ...client, sim, expectLoops };
}

export async function settingsFor(tool, url, model?) {
  const { code, stdout, stderr } = await turnwire([
    "connect",
    tool,
    "--url",
    url,
    ...(model ? ["--model", model] : []),
  ]).exited;
  expect(code, stderr).toBe(0);
  return stdout;
}

/** Runs a program after the shell lines in `settings`, with an empty HOME, and gives what it printed. */
export async function runClient(settings, command, { cwd = folderWith(), env } = {}) {
  const { code, stdout, stderr } = await run("/bin/sh", ["-c", `${settings}\nexec "$@"`, "sh", ...command], {
    cwd,
    env: { HOME: folderWith(), TURNWIRE_API_KEY: KEY, ...env },
  }).exited;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}
