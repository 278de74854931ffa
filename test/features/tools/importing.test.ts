import { expect, test } from "vitest";
import { imported, leftBehindIn } from "../../config/support.ts";

test("a Lightspeed server's require_approval is carried, and the servers that still need a rule are named", async () => {
  const rules = { free: "never", guarded: "always", mixed: { never: ["add"] }, silent: undefined };
  const mcp_servers = Object.entries(rules).map(([name, require_approval]) => ({
    name,
    url: "http://127.0.0.1/mcp",
    require_approval,
  }));
  const stack = {
    ogx: { use_as_library_client: true, config: { baseline: "byo-llm" } },
    inference: { default_provider: "openai", default_model: "m", providers: [{ type: "openai" }] },
    mcp_servers,
  };
  const { config, stdout } = await imported({ "stack.yaml": stack });

  expect(config.mcp.servers.map(({ approval }) => approval)).toEqual(["allow", "ask", undefined, undefined]);
  expect(leftBehindIn(stdout)).toEqual(["stack.yaml:1: mcp_servers[2].require_approval"]);
  expect(stdout).toMatch(/tools of mixed, silent .*`approval: allow`/);
});
