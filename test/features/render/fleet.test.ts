import { describe, expect, test } from "vitest";
import { folderWith, turnwire } from "../../cli/processes.ts";
import { fleetConfig, lacksServers, useServers } from "../../core/cluster/support.ts";
import { simulator } from "../../support/harness.ts";
import { grpcClient, tinyModel } from "./support.ts";

describe.skipIf(lacksServers())("on PostgreSQL and Redis", () => {
  const servers = useServers();

  test("--workers share the gRPC port", { timeout: 180_000 }, async () => {
    const render = { models: { m: tinyModel("{{ messages }}") }, grpc: { port: 0 } };
    const config = await fleetConfig(servers, await simulator(), { render, auth: undefined });
    const cwd = folderWith({ "turnwire.yaml": JSON.stringify(config) });
    const primary = turnwire(["serve", "--port", "0", "--workers", "2"], { cwd });
    const address = await primary.printed(/gRPC: +(\S+)/);
    // Connections go to the workers in turn.
    for (const _ of [1, 2, 3, 4]) {
      const rendered = await grpcClient(address).completion({ model: "m", prompt: { text: "a" } });
      expect(rendered).toEqual({ token_ids: [128, 97], count: 2 });
    }
    primary.child.kill("SIGTERM");
    expect((await primary.exited).code).toBe(0);
  });
});
