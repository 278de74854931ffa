import { createPrivateKey, X509Certificate } from "node:crypto";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith } from "../cli/processes.ts";
import { certificates, noOpenssl } from "../support/certificates.ts";
import { ENGINES, setup } from "../support/harness.ts";
import { expectLiveSocket, expectLiveStream, send } from "./secure-client.ts";

const sealed = (key) =>
  createPrivateKey(key).export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "sesame" });
const fromWindows = (text) => `\uFEFF${text.replaceAll("\n", " \r\n")}`;

describe.skipIf(noOpenssl).for(ENGINES)("TLS on the %s listener", (engine) => {
  async function start(change = () => ({}), config = {}) {
    const made = certificates();
    const { ca, cert, key, key_password } = { ...made, ...change(made) };
    const folder = folderWith({ cert, key });
    const tls = { cert_file: join(folder, "cert"), key_file: join(folder, "key"), key_password };
    return { ca, ...(await setup({ engine, server: { tls }, ...config })) };
  }

  test("carries sockets and streams as they come, and no plain HTTP", async () => {
    const { sim, url, ca } = await start();
    expect(url).toMatch(/^https:/);
    await expect(fetch(`${url.replace("https", "http")}/healthz`)).rejects.toThrow();
    await expectLiveSocket(sim, url, { ca, origin: url });
    await expectLiveStream(sim, url, { ca });
  });

  test("carries a large body each way", async () => {
    const { sim, url, ca } = await start();
    const input = "x".repeat(3_000_000);
    sim.script({ text: input });
    const reply = await send(`${url}/v1/responses`, { ca, body: { model: "m", input } });
    expect(JSON.parse((await reply.toArray()).join("")).output[0].content[0].text.length).toBe(input.length);
  });

  test("is named in the agent card", async () => {
    const { url, ca } = await start(undefined, { assistants: { a: { model: "sim/m" } } });
    const card = await send(`${url}/.well-known/agent-card.json`, { ca });
    expect((await card.toArray()).join("")).toContain(`${url}/a2a`);
  });

  test("answers a request that offers another upgrade", async () => {
    const { url, ca } = await start();
    const reply = await send(`${url}/healthz`, { ca, headers: { connection: "upgrade", upgrade: "h2c" } });
    expect(reply.resume().statusCode).toBe(200);
  });

  test.for([
    ["an encrypted key", ({ key }) => ({ key: sealed(key), key_password: "sesame" })],
    ["files saved on Windows", ({ key, cert }) => ({ key: fromWindows(key), cert: fromWindows(cert) })],
    ["one file for both", ({ key, cert }) => ({ key: key + cert, cert: key + cert })],
  ])("takes %s", async ([, change]) => {
    const { url, ca } = await start(change);
    expect((await send(`${url}/healthz`, { ca })).resume().statusCode).toBe(200);
  });

  test.for([
    ["key_file: this is not the certificate's key", ({ otherKey }) => ({ key: otherKey })],
    ["key_password: is needed", ({ key }) => ({ key: sealed(key) })],
    ["key_password: does not open", ({ key }) => ({ key: sealed(key), key_password: "barley" })],
    ["holds no certificate", ({ key }) => ({ cert: key })],
    ["Name a PEM file", ({ cert }) => ({ cert: new X509Certificate(cert).raw })],
  ])("refuses to start with: %s", async ([message, change]) => {
    await expect(start(change)).rejects.toThrow(message);
  });
});
