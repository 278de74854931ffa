import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { describe, expect, onTestFinished, test } from "vitest";
import { folderWith } from "../cli/processes.ts";
import { certificates, noOpenssl } from "../support/certificates.ts";
import { ENGINES, setup } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { freePort } from "../support/servers.ts";
import { expectLiveSocket, expectLiveStream, send } from "./secure-client.ts";

const NGINX = findProgram("nginx");
const TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];

/** The example, with only its addresses and the certificate's folder changed. */
async function behindNginx(engine, auth) {
  const { sim, url: gateway } = await setup({ engine, auth });
  const { ca, cert, key } = certificates();
  const port = await freePort();
  const site = readFileSync("deploy/nginx.conf", "utf8")
    .replace("127.0.0.1:8080", new URL(gateway).host)
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replaceAll("/etc/turnwire/", "");
  const paths = TEMPORARY.map((name) => `${name}_temp_path ${name};`).join(" ");
  const main = `daemon off; master_process off; pid pid; events {} http { access_log off; ${paths}\n${site} }`;
  const folder = folderWith({ "nginx.conf": main, "cert.pem": cert, "key.pem": key });
  const nginx = spawn(NGINX, ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], {
    env: {},
    stdio: "inherit",
  });
  const exited = once(nginx, "exit");
  onTestFinished(async () => void (nginx.kill("SIGKILL") && (await exited)));
  const url = `https://127.0.0.1:${port}`;
  await expect.poll(async () => (await send(`${url}/healthz`, { ca })).resume().statusCode).toBe(200);
  return { sim, gateway, url, ca };
}

describe.skipIf(noOpenssl || lacks("nginx", NGINX)).for(ENGINES)("the nginx example, before %s", (engine) => {
  test("passes a browser's socket, an event stream and a large body", async () => {
    const { sim, url, ca } = await behindNginx(engine, { api_keys: [{ key: "k" }] });
    const headers = { authorization: "Bearer k" };
    await expectLiveSocket(sim, url, { ca, headers, origin: url });
    await expectLiveStream(sim, url, { ca, headers });
    sim.script({ text: "read" });
    const body = { model: "m", input: "x".repeat(2_000_000) };
    expect((await send(`${url}/v1/responses`, { ca, headers, body })).resume().statusCode).toBe(200);
    expect((await send(`${url}/v1/bills`, { ca })).resume().statusCode).toBe(401);
  });

  test("does not vouch for a client's own identity header", async () => {
    const { gateway, url, ca } = await behindNginx(engine, {
      rh_identity: { trusted_proxies: ["127.0.0.1"] },
    });
    const identity = { type: "User", org_id: "1", user: { user_id: "u", username: "u" } };
    const headers = { "x-rh-identity": btoa(JSON.stringify({ identity })) };
    expect((await fetch(`${gateway}/v1/bills`, { headers })).status).toBe(200);
    expect((await send(`${url}/v1/bills`, { ca, headers })).resume().statusCode).toBe(401);
  });
});
