// A prepaid wallet on the gateway's hooks: it tops up, takes turns on a simulated model, and runs dry.
// Run it with `node examples/wallet/main.js`. It keeps nothing; give the two stores files to make them last.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { createGateway } from "turnwire";
import { openWallet } from "./wallet.js";

const key = randomUUID();
const wallet = openWallet(":memory:");
const gateway = await createGateway({
  server: { port: 0 },
  log: { level: "error" },
  store: { url: "sqlite::memory:" },
  auth: { api_keys: [{ key, user: "ada" }] },
  prices: { "demo/*": { input: 3, output: 15, fees: { request: 0.02 } } },
  billing: { unpriced: "reject" },
  hooks: wallet.hooks,
});
const { url } = await gateway.listen();
const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
const body = JSON.stringify({ model: "demo/echo", input: "Hello" });

wallet.topUp("first-payment", "user:ada", 50_000_000);
for (;;) {
  console.log(`Balance: $${wallet.statement("user:ada").balance / 1e9}`);
  const reply = await fetch(`${url}/v1/responses`, { method: "POST", headers, body });
  const { error } = await reply.json();
  if (error) {
    console.log(`Refused with ${reply.status}: ${error.message}`);
    break;
  }
  console.log(`A turn cost $${reply.headers.get("x-gateway-cost")}`);
  // The bill reaches the wallet just after the reply. Only this printout needs to wait for it.
  while (wallet.statement("user:ada").held > 0) await sleep(5);
}
await gateway.close();
wallet.close();
