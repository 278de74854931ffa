import { startSimulator } from "turnwire/testing";

const REAL = [
  { type: "openai", variable: "OPENAI_API_KEY", model: "gpt-5-mini" },
  { type: "anthropic", variable: "ANTHROPIC_API_KEY", model: "claude-haiku-4-5" },
];

/** The first provider whose key is set, or else a simulated one. */
export async function openProvider(env) {
  const real = REAL.find(({ variable }) => env[variable]);
  if (real) {
    const { type, variable } = real;
    const model = `${type}/${env.MODEL || real.model}`;
    const config = { providers: { [type]: { type, api_key: env[variable] } } };
    return { model, config, note: `The model is ${model}.`, close() {} };
  }
  const simulator = await startSimulator({ respond: quoteBestPassage, logLimit: 0 });
  return {
    model: "simulated/quoter",
    config: {
      providers: { simulated: { api: "responses-ws", base_url: simulator.url, models: ["quoter"] } },
      prices: { "simulated/quoter": { input: 0, output: 0 } },
    },
    note: `No key is set, so the model is simulated: the search is real, but the answer only quotes its best passage.
For real answers, set ${REAL.map(({ variable }) => variable).join(" or ")}.`,
    close: () => simulator.close(),
  };
}

/** The gateway puts the passages in the message before the question. */
function quoteBestPassage({ context }) {
  const passage = /<passage.*>\n([\s\S]*?)\n<\/passage>/.exec(context.at(-2)?.content)?.[1];
  return passage
    ? `(Simulated) The manual says:\n\n${passage}`
    : "(Simulated) The search found nothing on that in the manual.";
}
