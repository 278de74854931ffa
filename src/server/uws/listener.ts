import cluster from "node:cluster";
import { lookup } from "node:dns/promises";
import { createServer } from "node:net";
import { bind, type ListenOptions } from "../bind.ts";
import { IncomingBody } from "../body.ts";
import { Connections } from "../connections.ts";
import type { Application, Listener } from "../types.ts";
import type { UwsApp } from "./api.ts";
import { createApp } from "./app.ts";
import { readHead } from "./http.ts";
import type { LoadedUws } from "./load.ts";
import { UwsReply } from "./reply.ts";
import { socketBehavior } from "./upgrade.ts";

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
