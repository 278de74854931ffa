import { expect, onTestFinished, test } from "vitest";
import { serve } from "../../cli/processes.ts";
import { ENGINES } from "../../support/engines.ts";
import { clientOf, PRICE, providerOf, simulator } from "../../support/harness.ts";
import { inSeconds, startIssuer } from "./support/issuer.ts";
import { ROUTES } from "./support/matrix.ts";
import { bodiesOf, postEverywhere } from "./support/turn-routes.ts";

// Everything that must not get out has this in it, or is listed as it is made.
const MARK = "CANARY";
const ROOT = { key: `${MARK}-root-key` };
const PROVIDER_KEY = `sk-${MARK}-provider`;
const PROMPT = `${MARK} prompt`;

const FAULTS = [
  { error: { status: 400, message: `Cannot read '${PROMPT}'` } },
  { error: { status: 401, message: `Incorrect API key provided: ${PROVIDER_KEY}` } },
  { text: `${MARK} answer cut`, error: { at: 2, message: `Stopped at '${PROMPT}'` } },
  { text: `${MARK} answer cut`, close: 2 },
  { raw: [`{"type":"response.created","response":${MARK}`], close: 1 },
];

/** Good and bad use of every route. Gives the replies, and the credentials that were made on the way. */
async function exercise(client, sim, issuer) {
  const { post, request, connect } = client;
  const { key } = (await post("/admin/keys", {}, ROOT)).body;
  const secret = (await post("/v1/client_secrets", { request: { instructions: PROMPT } }, { key })).body
    .value;
  const tokens = [
    key,
    secret,
    await issuer.sign(),
    await issuer.sign({ exp: inSeconds(-60) }),
    `twk_${MARK}`,
    `tws_${MARK}`,
  ];
  const errors = [];
  const note = (replies) =>
    errors.push(...replies.filter(({ status }) => status >= 400).map(({ text }) => text));

  issuer.status = 500;
  note([await post("/v1/responses", {}, { key: tokens[2] })]);
  issuer.status = 200;
  for (const token of [ROOT.key, `${MARK}-wrong`, ...tokens]) {
    note([await post(`/v1/responses?api_key=${token}`, { model: "m", input: PROMPT }, { key: token })]);
    const socket = await connect({ protocols: [`turnwire.token.${token}`] }).catch(
      (refusal) => void errors.push(refusal.message),
    );
    await socket?.turn({ input: PROMPT });
  }
  note(await postEverywhere(client, bodiesOf(PROMPT), ROOT));
  for (const { method, path } of ROUTES.filter((route) => route.method !== "GET")) {
    const bodies = [`{"input": ${PROMPT}`, { model: "m", input: { text: PROMPT }, messages: PROMPT }];
    note(await Promise.all(bodies.map((body) => request(method, path.replace(/[:*]\w+/g, "x"), body, ROOT))));
  }
  note([await request("DELETE", `/admin/keys/${key}`, undefined, ROOT)]);

  const socket = await connect(ROOT);
  for (const frame of [
    `{"input": ${PROMPT}`,
    { input: PROMPT },
    { type: "response.create", input: PROMPT },
  ]) {
    socket.send(frame);
    errors.push(JSON.stringify((await socket.finish()).error));
  }
  for (const fault of FAULTS) {
    sim.script(fault);
    const { last } = await socket.turn({ input: PROMPT });
    // A provider's own message may quote the prompt to the caller who sent it.
    errors.push(JSON.stringify(last.error ?? last.response.error).replaceAll(`'${PROMPT}'`, ""));
  }
  socket.ws.close();
  return { errors, tokens };
}

// The level `trace` writes every line that any other level does.
test.for(ENGINES)(
  "on %s, no key, token or prompt is in the log, an error, a bill or a metric",
  { timeout: 120_000 },
  async (engine) => {
    const sim = await simulator({ apiKey: PROVIDER_KEY });
    const issuer = await startIssuer();
    onTestFinished(issuer.close);
    const server = await serve({
      log: { level: "trace" },
      server: { engine },
      store: { url: "sqlite::memory:" },
      routing: { backoff: "1ms" },
      providers: { sim: providerOf(sim, { api_key: PROVIDER_KEY }) },
      prices: { "sim/*": PRICE },
      billing: {
        webhooks: [
          { url: `${issuer.config.issuer}/${MARK}?token=${MARK}`, secret: `whsec_${MARK}${"A".repeat(26)}` },
        ],
      },
      auth: {
        api_keys: [{ ...ROOT, user: "root", roles: ["ops"] }],
        jwt: { ...issuer.config, jwks_cooldown: "1ms" },
        access_rules: [
          { role: "*", actions: ["turns.create", "secrets.create"] },
          { role: "ops", actions: ["admin"] },
        ],
      },
    });
    const client = clientOf(server.url);
    const { errors, tokens } = await exercise(client, sim, issuer);
    const views = ROUTES.filter(
      ({ method, path }) => method === "GET" && /^\/(metrics|admin|readyz|v1\/bills)[^:*]*$/.test(path),
    );
    const shown = (await Promise.all(views.map(({ path }) => client.get(path, ROOT)))).map(
      ({ text }) => text,
    );
    server.child.kill("SIGTERM");
    const { stdout, stderr } = await server.exited;

    const lines = [stdout, stderr, ...shown, ...errors].join("\n").split("\n");
    expect(lines.filter((line) => [MARK, ...tokens].some((text) => line.includes(text)))).toEqual([]);
    expect(shown.join()).toMatch(/^turnwire_turns_total\{/m);
    expect(errors.length).toBeGreaterThan(30);
    expect(stdout).toContain('"msg":"turn"');
  },
);
