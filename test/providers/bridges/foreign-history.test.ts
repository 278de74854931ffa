// What one provider left in a conversation, when the next turn goes to another.
import { describe, expect, test } from "vitest";
import { DRIVERS, gatewayOverEveryDriver } from "../../support/every-driver.ts";
import { providerOf, setup, simulator, startGateway } from "../../support/harness.ts";
import { APIS, user } from "./support.ts";

const OTHERS = DRIVERS.filter((driver) => driver !== "responses");
const world = gatewayOverEveryDriver();
const ask = async (driver, fields) =>
  (await world.post("/v1/responses", { model: `${driver}/m`, ...fields })).body;
const lastSent = () => JSON.stringify(world.sim.requests.at(-1).body);

describe("a provider's own compaction item", () => {
  async function places() {
    const { output } = (await world.post("/v1/responses/compact", { model: "responses/m", input: "a" })).body;
    const input = [...output, user("b")];
    const conversation = (await world.post("/v1/conversations", { items: output })).body.id;
    const previous_response_id = (await ask("responses", { input })).id;
    return [{ input }, { input: "c", previous_response_id }, { input: "c", conversation }];
  }

  test.each(OTHERS)("is refused for %s, with no call, and still serves at its issuer", async (driver) => {
    for (const fields of await places()) {
      const before = world.sim.requests.at(-1);
      expect((await ask(driver, fields)).error).toMatchObject({
        code: "unsupported_parameter",
        message: expect.stringContaining("compaction item"),
      });
      expect(world.sim.requests.at(-1)).toBe(before);
      expect((await ask("responses", fields)).status).toBe("completed");
      expect(lastSent()).toContain('"compaction"');
    }
  });

  test("goes to its issuer when an alias would choose another target first", async () => {
    const sim = await simulator();
    const { post } = await startGateway({
      providers: { chat: providerOf(sim, { api: "chat" }), own: providerOf(sim) },
      models: { both: { targets: ["chat/m", "own/m"], strategy: "failover" } },
    });
    const { output } = (await post("/v1/responses/compact", { model: "own/m", input: "a" })).body;
    const conversation = (await post("/v1/conversations", {})).body.id;
    await post("/v1/responses", { model: "both", input: "b", conversation });
    await post(`/v1/conversations/${conversation}/items`, { items: output });
    expect((await post("/v1/responses", { model: "both", input: "c", conversation })).status).toBe(200);
    expect(sim.requests.map(({ api }) => api)).toEqual(["compact", "chat", "responses"]);
  });

  test("outlasts an assistant's summary, which cannot include it", async () => {
    const assistants = { helper: { model: "sim/m", compaction: { context_window: 300 } } };
    const { sim, post } = await setup({ assistants });
    const { output } = (await post("/v1/responses/compact", { model: "sim/m", input: "a" })).body;
    const first = await post("/v1/responses", {
      model: "helper",
      input: [...output, user("b ".repeat(600))],
    });
    sim.script("A summary.", "A summary.", "A summary.", "A summary.", "A summary.", "A summary.");
    await post("/v1/responses", { model: "helper", input: "c", previous_response_id: first.body.id });
    const { input } = sim.requests.at(-1).body;
    expect(input).toContainEqual(output.at(-1));
    expect(JSON.stringify(input)).toContain("A summary.");
  });

  test.each(["gAAAA-unknown", "tw1.summary.broken"])("is refused by a bridge if it is %s", async (blob) => {
    const input = [{ type: "compaction", encrypted_content: blob }, user("b")];
    expect((await ask("chat", { input })).error.code).toBe("unsupported_parameter");
  });
});

describe("what a hosted tool made", () => {
  const output = [
    {
      type: "mcp_call",
      id: "mcp_1",
      server_label: "shop",
      name: "stock",
      arguments: "{}",
      output: "41 left",
    },
    {
      type: "code_interpreter_call",
      id: "ci_1",
      code: "6*7",
      outputs: [{ type: "logs", logs: "forty-two" }],
    },
    { type: "image_generation_call", id: "ig_1", status: "completed", result: "UElDVFVSRQ==" },
    { type: "message", id: "msg_1", role: "assistant", content: [{ type: "output_text", text: "Done." }] },
  ];
  const response = { id: "resp_1", status: "completed", output };
  const raw = [JSON.stringify({ type: "response.completed", sequence_number: 0, response })];

  test.each(OTHERS)("reaches %s", async (driver) => {
    world.sim.script({ raw });
    const { id } = await ask("responses", { input: "a" });
    for (const fields of [
      { previous_response_id: id, input: "b" },
      { input: [user("a"), ...output, user("b")] },
    ]) {
      expect(await ask(driver, fields)).toMatchObject({ status: "completed" });
      expect(lastSent()).toMatch(/shop__stock.*41 left/);
      expect(lastSent()).toMatch(/6\*7.*forty-two/);
      expect(lastSent()).toContain("UElDVFVSRQ==");
      expect(lastSent()).not.toMatch(/mcp_1|ci_1|ig_1/);
    }
  });
});

test.each(APIS)("the calls of a shell and a computer, and their outputs, reach %s", async (driver) => {
  const screenshot = { type: "computer_screenshot", image_url: "data:image/png;base64,U0NSRUVO" };
  const input = [
    user("a"),
    { type: "shell_call", call_id: "c1", action: { commands: ["ls -l"] } },
    { type: "shell_call_output", call_id: "c1", output: [{ stdout: "notes.txt" }] },
    { type: "computer_call", call_id: "c2", action: { type: "screenshot" } },
    { type: "computer_call_output", call_id: "c2", output: screenshot },
  ];
  expect(await ask(driver, { input })).toMatchObject({ status: "completed" });
  expect(lastSent()).toMatch(/ls -l.*notes\.txt.*U0NSRUVO/);
});
