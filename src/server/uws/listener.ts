import cluster from "node:cluster";
import { createPrivateKey, randomBytes } from "node:crypto";
import { lookup } from "node:dns/promises";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bind, type ListenOptions } from "../bind.ts";
import { IncomingBody } from "../body.ts";
import type { TlsConfig } from "../config.ts";
import { Connections } from "../connections.ts";
import { readTlsIdentity } from "../tls.ts";
import type { Application, Listener } from "../types.ts";
import type { Uws, UwsApp } from "./api.ts";
import { readHead } from "./http.ts";
import type { LoadedUws } from "./load.ts";
import { UwsReply } from "./reply.ts";
import { socketBehavior } from "./socket.ts";

/** Without it uWS sets SO_REUSEPORT, and a second gateway on the port would silently get half the clients. */
const EXCLUSIVE_PORT = 1;
const SHARED_PORT = 0;

export async function listenWithUws(
  app: Application,
  options: ListenOptions,
  { uws, description }: LoadedUws,
): Promise<Listener> {
  const connections = new Connections();
  const server = createApp(uws, options.tls);
  server.ws("/*", socketBehavior(app, options.maxMessageSize, connections));
  server.any("/*", (response, request) => {
    const head = readHead(response, request);
    const body = new IncomingBody(head.headers, {
      pause: () => reply.setReading(false),
      resume: () => reply.setReading(true),
    });
    const reply: UwsReply = new UwsReply(response, request.getCaseSensitiveMethod(), body, connections);
    response.onData((chunk, last) => {
      body.push(new Uint8Array(chunk));
      if (last) body.end();
    });
    app.request(body.requestOf(head), reply);
  });

  const listening = await open(server, options);
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    uws.us_listen_socket_close(listening);
    await connections.close();
    // This may be running at the end of a uWS callback, whose socket must outlive it.
    await new Promise(setImmediate);
    server.close();
  };
  return {
    engine: "uws",
    description,
    port: uws.us_socket_local_port(listening),
    close: () => (closing ??= close()),
  };
}

async function open(server: UwsApp, options: ListenOptions): Promise<object> {
  // Of a name's addresses uWS prefers IPv6, and moves on to the next if that port is taken. Node takes the first.
  const { address } = await lookup(options.host).catch(() => ({ address: options.host }));
  const listening = await new Promise<object | false>((resolve) => {
    server.listen(address, options.port, cluster.isWorker ? SHARED_PORT : EXCLUSIVE_PORT, resolve);
  });
  if (listening) return listening;

  // uWS does not say why it failed, so Node tries the same address and throws the reason.
  const probe = createServer();
  await bind(probe, options);
  probe.close();
  throw new Error(`uWebSockets.js could not listen on port ${options.port} of ${options.host}.`);
}

function createApp(uws: Uws, tls: TlsConfig | undefined): UwsApp {
  if (!tls) return uws.App();
  const { cert, key } = readTlsIdentity(tls);
  // uWS reads only files, and only tidy ones. The key's copy is of no use without a password held in memory.
  const passphrase = randomBytes(32).toString("hex");
  const sealed = createPrivateKey(key).export({
    type: "pkcs8",
    format: "pem",
    cipher: "aes-256-cbc",
    passphrase,
  });
  const folder = mkdtempSync(join(tmpdir(), "turnwire-tls-"));
  try {
    const file = join(folder, "identity.pem");
    writeFileSync(file, cert + sealed, { mode: 0o600 });
    return uws.SSLApp({ cert_file_name: file, key_file_name: file, passphrase });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
