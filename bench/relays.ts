import { existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Placement, Program } from "./program.ts";
import { API_KEY, MODEL } from "./script.ts";

/** One row of the report. */
export interface Relay {
  name: string;
  /** Why it cannot run on this machine. */
  missing?: string;
  /** Whether its `/v1/bills` must match the turns. */
  bills?: boolean;
  start(placement: Placement, providerPort: number): Program;
}

export const PLAIN: Relay = {
  name: "plain-ws",
  start: (placement, providerPort) =>
    Program.node("programs/plain-relay.js", [placement.port, providerPort], placement),
};

export const RELAYS: Relay[] = [nginx(), PLAIN, turnwire("uws"), turnwire("node")];

/** The floor: it tunnels the bytes without reading them. */
function nginx(): Relay {
  const command = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"]
    .map((folder) => join(folder, "nginx"))
    .find((path) => existsSync(path));
  return {
    name: "nginx",
    missing: command ? undefined : "it is not installed",
    start(placement, providerPort) {
      const { folder, port } = placement;
      const temporaryPaths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
      const config = `daemon off; master_process off; pid nginx.pid;
        events { worker_connections 20000; }
        http {
          access_log off;
          ${temporaryPaths.map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
          server {
            listen 127.0.0.1:${port};
            location / {
              proxy_pass http://127.0.0.1:${providerPort};
              proxy_http_version 1.1;
              proxy_set_header Upgrade $http_upgrade;
              proxy_set_header Connection upgrade;
              proxy_buffer_size 64k; proxy_buffers 4 64k;
              proxy_read_timeout 1h;
            }
          }
        }`;
      writeFileSync(join(folder, "nginx.conf"), config);
      return new Program(command ?? "nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], placement);
    },
  };
}

/** As an operator runs it: a key, prices, a quota, the log and the ledger in a SQLite file are all on. */
export function turnwire(engine: string, overrides: object = {}): Relay {
  return {
    name: `turnwire-${engine}`,
    bills: true,
    start(placement, providerPort) {
      const config = {
        server: { port: placement.port, engine },
        store: { url: "sqlite:./turnwire.db" },
        providers: {
          bench: { type: "compatible", api: "responses-ws", base_url: `http://127.0.0.1:${providerPort}/v1` },
        },
        prices: { [`bench/${MODEL}`]: { input: 1.25, cached_input: 0.125, output: 10 } },
        quotas: [{ name: "daily", scope: "user", unit: "usd", limit: 100_000, period: "1d" }],
        auth: { api_keys: [{ key: API_KEY, user: "bench" }] },
        ...overrides,
      };
      writeFileSync(join(placement.folder, "turnwire.json"), JSON.stringify(config));
      return Program.node("../../dist/src/cli/main.js", ["serve", "--config", "turnwire.json"], placement);
    },
  };
}
