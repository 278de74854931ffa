// The limits are set on the gateway's own process. test/core/billing/ledger/outage.test.ts has the ledger on a full disk.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith, MAIN, run, serve } from "../../cli/processes.ts";
import { clientOf, ENGINES, PRICE, simulator } from "../../support/harness.ts";
import { findProgram, lacks } from "../../support/needs.ts";
import { dial } from "../responses/resume/peer.ts";
import { rawConnection } from "./raw-client.ts";

const prlimit = findProgram("prlimit");
const limit = ({ pid }, resource, value) =>
  execFileSync(prlimit, [`--pid=${pid}`, `--${resource}=${value}:`]);

describe.skipIf(lacks("prlimit", prlimit))("the gateway", () => {
  test.each(ENGINES)("on %s outlives a lack of file descriptors, with whole books", async (engine) => {
    const sim = await simulator();
    const { child, url } = await serve({
      log: { level: "silent" },
      server: { engine },
      providers: {
        sim: { api: "responses-ws", base_url: sim.url },
        aws: { api: "bedrock", base_url: sim.url },
      },
      prices: { "sim/*": PRICE, "aws/*": PRICE },
      models: { m: { targets: ["sim/m"] } },
      routing: { backoff: "1ms" },
    });
    const { connect, get, bills } = clientOf(url);
    const socket = await connect();
    const first = await socket.turn({ input: "One.", store: true });
    // Each of these needs a file that the gateway has not opened yet.
    const paths = ["/v1/usage", "/v1/bills", "/metrics", "/", `/v1/responses/${first.id}`];
    const upgrade = `/v1/responses HTTP/1.1\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\nsec-websocket-key: ${"A".repeat(22)}==\r\nsec-websocket-protocol: turnwire.v1.msgpack`;
    const targets = [...paths.map((path) => `${path} HTTP/1.1`), upgrade];
    const early = await Promise.all(targets.map(() => rawConnection(url)));
    const answers = (count) =>
      Promise.all(
        early.map(({ heard }) => expect.poll(() => heard().match(/HTTP\/1.1 /g)).toHaveLength(count)),
      );
    for (const { socket } of early) socket.write("GET /healthz HTTP/1.1\r\nhost: 127.0.0.1\r\n\r\n");
    await answers(1);

    limit(child, "nofile", 16);
    const late = await rawConnection(url);
    for (const [index, { socket }] of early.entries()) {
      socket.write(`GET ${targets[index]}\r\nhost: 127.0.0.1\r\n\r\n`);
    }
    await answers(2);
    const starved = await socket.turn({ input: "Two.", stream_id: "new" });
    const bridged = () => socket.turn({ model: "aws/m", input: "Three.", stream_id: "aws" });
    expect((await bridged()).last.type).toBe("error");
    const second = await socket.turn({ input: "Two.", store: true, previous_response_id: first.id });
    expect([starved.error.code, second.last.type]).toEqual(["upstream_unreachable", "response.completed"]);

    limit(child, "nofile", 1024);
    late.socket.destroy();
    for (const path of paths) expect([path, (await get(path)).status]).toEqual([path, 200]);
    expect((await bridged()).last.type).toBe("response.completed");
    const packed = await dial(url, { encoding: "msgpack" });
    packed.create({ previous_response_id: second.id });
    await packed.until("response.completed");
    const statuses = (await bills()).map(({ status }) => status);
    expect(statuses).toEqual(["completed", "failed", "failed", "completed", "completed", "completed"]);
  });

  test("outlives a log that cannot be written, catches up, and can stop meanwhile", async () => {
    const cwd = folderWith({ "turnwire.yaml": 'store: { url: "sqlite::memory:" }' });
    const server = run("sh", ["-c", 'exec "$0" "$1" serve --port 0 >log', process.execPath, MAIN], { cwd });
    const log = () => readFileSync(join(cwd, "log"), "utf8");
    const address = () => /listening on (http:[\d./:]+)/.exec(server.output.stderr + log())?.[1];
    await expect.poll(address, { timeout: 50_000 }).toBeDefined();
    const { post } = clientOf(address());
    const ask = async () => (await post("/v1/responses", { model: "demo/echo", input: "hi" })).status;

    limit(server.child, "fsize", 1);
    expect([await ask(), await ask()]).toEqual([200, 200]);
    limit(server.child, "fsize", "unlimited");
    await ask();
    await expect.poll(() => log().match(/"turn_id"/g)?.length).toBe(3);

    limit(server.child, "fsize", 1);
    await ask();
    server.child.kill("SIGTERM");
    expect(await once(server.child, "exit")).toEqual([0, null]);
  });
});
