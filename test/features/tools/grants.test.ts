// Who may name a server of the operator's.
import { expect, test } from "vitest";
import { keyOf } from "../../support/billing.ts";
import { setup } from "../../support/harness.ts";
import { httpServer, offered, serverAnswering } from "./servers.ts";

const KEYS = { ann: {}, kiosk: { models: ["helper"] }, staff: { roles: ["staff"] } };
const ACTIONS = ["turns.create", "tools.read"];
const auth = {
  api_keys: Object.entries(KEYS).map(([user, rights]) => ({ key: keyOf(user), user, ...rights })),
  access_rules: [{ role: "*", actions: ACTIONS }],
};
const [ann, kiosk, staff] = auth.api_keys.map(({ key }) => ({ key }));
const SERVERS = ["own", "hr", "wiki", "web", "staffed", "public"];
const naming = (server_label) => ({ tools: [{ type: "mcp", server_label }] });

async function withServers() {
  const kit = await httpServer();
  const settings = {
    wiki: { url: await serverAnswering({ content: [{ type: "text", text: "From the wiki" }] }) },
    web: { builtin_type: "web_search", builtin_tool_name: "search" },
    staffed: { roles: ["staff"] },
    public: { roles: ["*"] },
  };
  const gateway = await setup({
    sim: { respond: () => "done" },
    mcp: { servers: SERVERS.map((name) => ({ name, ...kit.config, ...settings[name] })) },
    knowledge: { wiki: { type: "mcp", server: "wiki", tool: "search" } },
    assistants: {
      helper: { default: true, model: "sim/m", mcp_servers: ["own"], knowledge: ["wiki"] },
      people: { model: "sim/m", mcp_servers: ["hr"] },
    },
    auth,
  });
  const turn = (model, request, who?) =>
    gateway.post("/v1/responses", { model, input: "go", ...request }, who);
  async function usable(model, who?) {
    const replies = await Promise.all(SERVERS.map((name) => turn(model, naming(name), who)));
    return SERVERS.filter((_, index) => replies[index].status === 200);
  }
  return { ...gateway, turn, usable };
}

test("a key that is limited to an assistant gets only its servers, and those that are granted", async () => {
  const { usable } = await withServers();
  expect(await usable("helper", kiosk)).toEqual(["own", "public"]);
  expect(await usable("m", ann)).toEqual(["own", "hr", "wiki", "web", "public"]);
  expect(await usable("m", staff)).toEqual(SERVERS);
});

test("its assistant's sources need no grant, and no other server stands in for a built-in tool", async () => {
  const { turn, sim } = await withServers();
  await turn("helper", { tools: [{ type: "web_search" }] }, kiosk);
  expect(offered(sim.requests[0])).toContain("own__add");
  expect(JSON.stringify(sim.requests[0].body.input)).toContain("From the wiki");
  expect(sim.requests[0].body.tools).toContainEqual({ type: "web_search" });
});

test("the lists of tools show what a request may name, and the query API's adds the assistants' own", async () => {
  const { get } = await withServers();
  expect((await get("/v1/tools", kiosk)).body.servers.map(({ name }) => name)).toEqual(["public"]);
  const { text } = await get("/assistant/v1/tools", kiosk);
  expect(SERVERS.filter((name) => text.includes(`"${name}"`))).toEqual(["own", "public"]);
});
