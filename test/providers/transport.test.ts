import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createGateway } from "turnwire";
import { startSimulator } from "turnwire/testing";
import { afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { clientOf } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";

const file = (name) => join(process.env.HOME, name);

function makeCertificate(name, ...options) {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`.split(" ");
  const files = ["-keyout", file(`${name}.key`), "-out", file(`${name}.pem`)];
  execFileSync("openssl", [...request, ...files, ...options], { stdio: "pipe" });
}

/** A CONNECT proxy that leads only to loopback ports. */
async function startProxy(status = "200 OK") {
  const tunnels = [];
  const server = createServer().on("connect", (request, client) => {
    tunnels.push({ target: request.url, authorization: request.headers["proxy-authorization"] });
    client.write(`HTTP/1.1 ${status}\r\n\r\n`);
    if (status !== "200 OK") client.on("error", () => {}).end();
    else pipeline(client, connect(Number(request.url.split(":")[1]), "127.0.0.1"), client, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  return { tunnels, host: `127.0.0.1:${server.address().port}` };
}

describe.skipIf(lacks("openssl", findProgram("openssl"))).for([
  ["wss", "responses-ws", "websocket"],
  ["https", "responses", "sse"],
])("a provider at %s://", ([scheme, api, transport]) => {
  beforeAll(() => {
    makeCertificate("ca");
    const signed = ["-CA", file("ca.pem"), "-CAkey", file("ca.key")];
    makeCertificate("provider", ...signed, "-addext", "subjectAltName=IP:127.0.0.1");
    makeCertificate("stranger", ...signed, "-addext", "subjectAltName=DNS:stranger.invalid");
  });
  afterEach(() => vi.unstubAllEnvs());

  async function runTurn(settings = { ca_file: file("ca.pem") }, certificate = "provider") {
    const tls = {
      key: readFileSync(file(`${certificate}.key`)),
      cert: readFileSync(file(`${certificate}.pem`)),
    };
    const sim = await startSimulator({ tls });
    const gateway = await createGateway({
      server: { port: 0 },
      log: { level: "silent" },
      store: { url: "sqlite::memory:" },
      routing: { retries: 0 },
      providers: { sim: { api, base_url: sim.url.replace("https", scheme), ...settings } },
    });
    onTestFinished(() => gateway.close().then(() => sim.close()));
    const { url } = await gateway.listen();
    const { last } = await (await clientOf(url).connect()).turn({ model: "sim/m", input: "hi" });
    return { last, host: new URL(sim.url).host, served: sim.requests.map((request) => request.transport) };
  }

  const completed = { last: { type: "response.completed" }, served: [transport] };
  const unreachable = { last: { status: 502, error: { code: "upstream_unreachable" } }, served: [] };

  test("is trusted through ca_file", async () => {
    expect(await runTurn()).toMatchObject(completed);
  });

  test("is sent nothing without it", async () => {
    expect(await runTurn({})).toMatchObject(unreachable);
  });

  test.for(["HTTPS_PROXY", "https_proxy"])("is reached through %s, with its credentials", async (name) => {
    const proxy = await startProxy();
    vi.stubEnv(name, `http://ada:p%40ss@${proxy.host}`);
    const turn = await runTurn();
    expect(turn).toMatchObject(completed);
    expect(proxy.tunnels).toEqual([{ target: turn.host, authorization: `Basic ${btoa("ada:p@ss")}` }]);
  });

  test("must have a certificate for its own name, through a proxy too", async () => {
    expect(await runTurn(undefined, "stranger")).toMatchObject(unreachable);
    vi.stubEnv("HTTPS_PROXY", `http://${(await startProxy()).host}`);
    expect(await runTurn(undefined, "stranger")).toMatchObject(unreachable);
  });

  test("is reached directly when NO_PROXY lists it", async () => {
    const proxy = await startProxy();
    vi.stubEnv("HTTPS_PROXY", `http://${proxy.host}`);
    vi.stubEnv("NO_PROXY", "example.com, 127.0.0.1");
    expect(await runTurn()).toMatchObject(completed);
    expect(proxy.tunnels).toEqual([]);
  });

  test("is not reached past a proxy that refuses", async () => {
    vi.stubEnv("HTTPS_PROXY", `http://${(await startProxy("407 Proxy Authentication Required")).host}`);
    expect(await runTurn()).toMatchObject(unreachable);
  });
});
