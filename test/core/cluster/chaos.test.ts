import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "turnwire/client";
import { describe, expect, onTestFinished, test } from "vitest";
import { folderWith, run, turnwire } from "../../cli/processes.ts";
import { ADMIN } from "../../support/billing.ts";
import { textsOf } from "../../support/events.ts";
import { clientOf, gate, simulator } from "../../support/harness.ts";
import { findProgram, lacks } from "../../support/needs.ts";
import { freePort } from "../../support/servers.ts";
import { idsOf, startReceiver } from "../billing/delivery/receiver.ts";
import { fleetConfig, lacksServers, useServers } from "./support.ts";

const nginx = findProgram("nginx");
const admin = { key: ADMIN };
const CLIENTS = 9;
const PATIENTLY = { timeout: 90_000, interval: 100 };

/** Round robin, with no sticky routing and no health checks. */
async function startBalancer(ports) {
  const [cwd, port] = [folderWith(), await freePort()];
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  writeFileSync(
    join(cwd, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; events {}
    http {
      access_log off; ${temporary.join(" ")}
      upstream fleet { ${ports.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(" ")} }
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass http://fleet; proxy_http_version 1.1; proxy_buffering off;
          proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
          proxy_next_upstream error http_503;
        }
      }
    }`,
  );
  run(nginx, ["-p", cwd, "-c", "nginx.conf", "-e", "error.log"], { cwd });
  const url = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(200);
  return url;
}

/** Clients that each hold one conversation, and log what came of every turn. */
function startLoad(url) {
  const log = [];
  let wanted = true;
  async function converse(name) {
    const client = connect({ url, key: ADMIN, transport: "websocket" });
    onTestFinished(() => client.close());
    let chat = client.conversation({ model: "sim/m" });
    let told = [];
    for (let count = 0; wanted; count++) {
      if (told.length >= 40) [chat, told] = [client.conversation({ model: "sim/m" }), []];
      const entry = { name, tag: `${name}/${count}`, context: [...told] };
      log.push(entry);
      try {
        entry.result = await chat.send({ input: entry.tag, metadata: { tag: entry.tag } }).result;
        told.push(entry.tag, entry.result.text);
      } catch (error) {
        entry.error = error;
        await new Promise((resolve) => setTimeout(resolve, 1000 * (error.retryAfter ?? 0)));
      }
    }
  }
  const names = Array.from({ length: CLIENTS }, (_, index) => `client${index}`);
  const running = Promise.all(names.map(converse));
  return {
    log,
    /** Resolves once every client has finished a turn that it began after this call. */
    async recovers() {
      const from = log.length;
      const served = () => new Set(log.slice(from).flatMap(({ name, result }) => (result ? name : []))).size;
      await expect.poll(served, PATIENTLY).toBe(CLIENTS);
    },
    async stop() {
      wanted = false;
      await running;
    },
  };
}

describe.skipIf(lacksServers() || lacks("nginx", nginx))("three gateways behind nginx", () => {
  const servers = useServers();

  test("lose and double nothing through a kill, a freeze, two outages and a roll", {
    timeout: 600_000,
  }, async () => {
    let struck = gate();
    const respond = ({ prompt }) => ({
      text: `to ${prompt} and so on`,
      delayMs: 40,
      hold: prompt.startsWith("struck") ? { at: "end", until: struck.until } : undefined,
    });
    const sim = await simulator({ logLimit: 1e6, respond });
    let attempts = 0;
    const receiver = await startReceiver(() => (++attempts % 7 === 0 ? 503 : 204));
    const config = await fleetConfig(servers, sim, {
      log: { level: "silent" },
      cluster: { lease: "6s" },
      quotas: [{ name: "all", scope: "global", unit: "usd", limit: 1000 }],
      rate_limits: { turns_per_minute: 1_000_000, concurrent_turns: 1000 },
      billing: { webhooks: [receiver.webhook()] },
    });
    const cwd = folderWith({ "turnwire.yaml": JSON.stringify(config) });
    async function startNode(port) {
      const node = turnwire(["serve", "--port", `${port}`], { cwd });
      const url = await node.printed(/Turnwire is listening on (\S+)/);
      return { ...node, ...clientOf(url), port: new URL(url).port };
    }
    const nodes = await Promise.all([0, 1, 2].map(async () => startNode(await freePort())));
    const load = startLoad(await startBalancer(nodes.map(({ port }) => port)));
    const read = async (path) => (await nodes[2].get(path, admin)).body;
    const orphans = async () =>
      (await read("/v1/usage?group_by=status")).data.find(({ status }) => status === "orphaned")?.turns ?? 0;
    /** Signals a node while it is sure to have a turn open. */
    async function strike(node, signal) {
      const tag = `struck by ${signal}`;
      const socket = await node.connect(admin);
      socket.create({ model: "sim/m", input: tag, metadata: { tag } });
      await socket.until("response.created");
      node.child.kill(signal);
      struck.open();
      struck = gate();
    }
    await load.recovers();

    await strike(nodes[0], "SIGKILL");
    await nodes[0].exited;
    nodes[0] = await startNode(nodes[0].port);
    await load.recovers();
    await expect.poll(orphans, PATIENTLY).toBeGreaterThan(0);

    const afterKill = await orphans();
    await strike(nodes[1], "SIGSTOP");
    await expect.poll(orphans, PATIENTLY).toBeGreaterThan(afterKill);
    nodes[1].child.kill("SIGCONT");
    await load.recovers();
    const afterFreeze = await orphans();

    await servers.postgres.stop();
    await servers.postgres.start();
    await load.recovers();

    const calm = load.log.length;
    execFileSync("redis-cli", ["-u", servers.redis.url, "FLUSHALL"]);
    for (const [index, { child, exited, port }] of nodes.entries()) {
      child.kill("SIGTERM");
      expect((await exited).code).toBe(0);
      nodes[index] = await startNode(port);
      await load.recovers();
    }
    await load.stop();
    await expect.poll(async () => (await read("/v1/quotas")).data[0].reserved, PATIENTLY).toBe("0");
    await expect.poll(async () => (await read("/admin/deliveries")).data[0].pending, PATIENTLY).toBe(0);

    // The flush and the roll failed no turn, and only a dead or frozen node's turns were orphaned.
    expect(load.log.slice(calm).flatMap(({ error }) => error?.code ?? [])).toEqual([]);
    expect(await orphans()).toBe(afterFreeze);

    const bills = await nodes[0].bills(admin);
    const billed = new Map(bills.map((bill) => [bill.request_metadata.tag, bill]));
    const served = new Map(sim.requests.map((request) => [request.prompt, request]));
    expect([billed.size, served.size]).toEqual([bills.length, sim.requests.length]);
    expect([...served.keys()].filter((tag) => !billed.has(tag))).toEqual([]);
    for (const { tag, context, result } of load.log) {
      if (served.has(tag)) expect(textsOf(served.get(tag).context)).toEqual([...context, tag]);
      if (result)
        expect([result.text, billed.get(tag).response_id]).toEqual([
          `to ${tag} and so on`,
          result.responses[0].id,
        ]);
    }
    for (const [tag, { status, usage }] of billed) {
      if (status !== "orphaned")
        expect([status, usage]).toMatchObject(["completed", { ...served.get(tag).usage, estimated: false }]);
    }

    const byId = new Map(bills.map((bill) => [bill.id, bill]));
    expect([...new Set(receiver.ids())]).toEqual(idsOf(bills));
    for (const { id, event } of receiver.attempts) expect(event.data).toEqual(byId.get(id));
    const total = bills.reduce((sum, bill) => sum + bill.cost_nano_usd.total, 0);
    expect(Math.round(Number((await read("/v1/quotas")).data[0].spent) * 1e9)).toBe(total);
  });
});
