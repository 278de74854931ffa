// A user's program. It is compiled and run beside each installed copy, and uses every export.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { type Bill, ConfigError, createGateway, type GatewayOptions } from "turnwire";
import { connect } from "turnwire/client";
import { msgpack } from "turnwire/client/msgpack";
import { billSchema, type ErrorCode } from "turnwire/protocol";
import { startSimulator } from "turnwire/testing";

const sim = await startSimulator();
sim.script({ text: "Paris." });

const options: GatewayOptions = {
  server: { port: 0 },
  log: { level: "silent" },
  store: { url: "sqlite:./embedded.db" },
  providers: { sim: { api: "responses-ws", base_url: sim.url } },
  prices: { "sim/*": { input: 1, output: 2 } },
  hooks: { authenticate: () => ({ user: "ada" }) },
};
const gateway = await createGateway(options);
const { url } = await gateway.listen();

const client = connect({ url, encoding: msgpack });
const { text, bills } = await client.send({ model: "sim/any", input: "The capital of France?" }).result;
const bill: Bill = billSchema.parse(bills[0]);
assert.equal(text, "Paris.");
assert.equal(bill.user, "ada");
assert.equal(bill.cost_nano_usd?.total, bill.usage.input_tokens * 1000 + bill.usage.output_tokens * 2000);
assert.ok("/v1/bills" in createRequire(import.meta.url)("turnwire/protocol/openapi.json").paths);

// @ts-expect-error There is no such engine.
await assert.rejects(createGateway({ server: { engine: "steam" } }), ConfigError);

/** Each line would compile if its export's types had decayed to `any`. */
export function mistakes(): ErrorCode {
  // @ts-expect-error A URL is no number.
  connect({ url: 8080 });
  // @ts-expect-error A reply's text is no number.
  sim.script({ text: 1 });
  // @ts-expect-error There is no such code.
  return "no_such_code";
}

client.close();
await gateway.close();
await sim.close();
console.log(text);
