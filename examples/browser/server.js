// A backend that serves one page, and makes a short-lived secret for whoever has it open.
// The Turnwire key stays here. Turns go from the browser straight to the gateway.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";

const {
  TURNWIRE_URL = "http://127.0.0.1:8080",
  TURNWIRE_KEY,
  MODEL = "demo/chat",
  PORT = "3000",
} = process.env;

if (!TURNWIRE_KEY) {
  console.error("Set TURNWIRE_KEY to the key that the gateway was started with.");
  process.exit(1);
}

const read = (name) => readFileSync(new URL(name, import.meta.url), "utf8");
const fill = (text) => text.replaceAll("%GATEWAY%", TURNWIRE_URL).replaceAll("%MODEL%", MODEL);
const FILES = {
  "/": ["text/html; charset=utf-8", fill(read("index.html"))],
  "/page.js": ["text/javascript", fill(read("page.js"))],
};

async function makeSecret(user) {
  const reply = await fetch(`${TURNWIRE_URL}/v1/client_secrets`, {
    method: "POST",
    headers: { authorization: `Bearer ${TURNWIRE_KEY}`, "content-type": "application/json" },
    body: JSON.stringify({
      user,
      ttl_seconds: 600,
      models: [MODEL],
      max_usd: 0.25,
      // The page can neither read nor change these.
      request: { instructions: "You are the help desk of a bicycle shop.", max_output_tokens: 1000 },
    }),
  });
  const body = await reply.json();
  if (!reply.ok) throw new Error(body.error.message);
  return body.value;
}

const server = createServer(async (request, reply) => {
  if (request.method === "POST" && request.url === "/secret") {
    try {
      // Your own sign-in belongs here: whoever gets a secret spends your money, under this name.
      const secret = await makeSecret("visitor");
      reply.writeHead(200, { "cache-control": "no-store" }).end(secret);
    } catch (error) {
      console.error(`No secret from ${TURNWIRE_URL}: ${error.message}`);
      reply.writeHead(502).end();
    }
    return;
  }
  const file = FILES[request.url];
  if (file) reply.writeHead(200, { "content-type": file[0] }).end(file[1]);
  else reply.writeHead(404).end();
});

server.listen(Number(PORT), "127.0.0.1", () => console.log(`Open http://127.0.0.1:${server.address().port}`));
