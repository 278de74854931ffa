import { describe, expect, test } from "vitest";
import { lastingStore } from "../../support/harness.ts";
import { EMAIL } from "../assistants/support.ts";
import { httpServer } from "../tools/servers.ts";
import { ADMIN, ANN, add, BOB, feedbackOn, setupQueries, withTools } from "./support.ts";

const redacting = { shields: { mail: EMAIL }, helper: { shields: ["mail"] } };

describe("feedback", () => {
  test("is kept redacted, and exported as JSON Lines", async () => {
    const { ask, call, exported } = await setupQueries(redacting);
    const { conversation_id } = (await ask("Hi")).body;
    const given = {
      user_question: "I am ann@acme.com",
      user_feedback: "Two\nlines\u0000",
      categories: ["unsafe", "unsafe"],
      sentiment: -1,
    };
    expect((await call("POST", "/v1/feedback", feedbackOn(conversation_id, given))).body).toEqual({
      response: "feedback received",
    });
    expect(await exported("feedback")).toMatchObject([
      {
        ...given,
        org: "acme",
        user: "ann",
        conversation_id: `conv_${conversation_id}`,
        user_question: "I am [EMAIL]",
        categories: ["unsafe"],
      },
    ]);
  });

  test("is refused unless it says something valid of a conversation", async () => {
    const { ask, call, exported } = await setupQueries();
    const { conversation_id } = (await ask("Hi")).body;
    const statusOf = async (fields) =>
      (await call("POST", "/v1/feedback", feedbackOn(conversation_id, fields))).status;
    const wrong = [
      { sentiment: 0 },
      { sentiment: null, categories: [] },
      { categories: ["rude"] },
      { user_feedback: "x".repeat(4097) },
      { conversation_id: "x" },
      { extra: 1 },
    ];
    for (const fields of wrong) expect(await statusOf(fields)).toBe(422);
    expect(await statusOf({ conversation_id: crypto.randomUUID() })).toBe(404);
    expect(await exported("feedback")).toEqual([]);
  });

  test("is switched by an admin, until the operator changes the setting", async () => {
    const store = await lastingStore();
    async function enabledWith(feedback) {
      const { read, gateway } = await setupQueries({ store, assistant_api: { feedback } });
      const { status } = await read("/v1/feedback/status", {});
      await gateway.close();
      return status.enabled;
    }
    const { ask, call, gateway } = await setupQueries({ store });
    const { conversation_id } = (await ask("Hi")).body;
    const turnOff = (as) => call("PUT", "/v1/feedback/status", { status: false }, as);
    expect((await turnOff(ANN)).status).toBe(403);
    expect((await turnOff(ADMIN)).body.status).toMatchObject({
      previous_status: true,
      updated_status: false,
      updated_by: "ops",
    });
    expect((await call("POST", "/v1/feedback", feedbackOn(conversation_id))).status).toBe(403);
    await gateway.close();
    expect([await enabledWith(true), await enabledWith(false), await enabledWith(true)]).toEqual([
      false,
      false,
      true,
    ]);
  });
});

describe("transcripts", () => {
  const assistant_api = { transcripts: true };

  test("are off by default", async () => {
    const { ask, exported } = await setupQueries();
    await ask("Hi");
    expect(await exported("transcripts")).toEqual([]);
  });

  test("hold the turn as shields left it", async () => {
    const { mcp } = withTools(await httpServer());
    const { stream, exported, sim, bills } = await setupQueries({
      ...redacting,
      mcp,
      helper: { shields: ["mail"], mcp_servers: ["kit"] },
      assistant_api,
    });
    sim.script({ toolCalls: [add(1, 2)] }, "Three.");
    await stream("Add for ann@acme.com", {
      attachments: [{ attachment_type: "log", content_type: "text/plain", content: "bob@acme.com" }],
    });
    expect(await exported("transcripts")).toMatchObject([
      {
        ...{ user: "ann", assistant: "helper", provider: "sim", model: "main", status: "completed" },
        ...{ bill_id: (await bills(ANN))[0].id, query: "Add for [EMAIL]", response: "Three." },
        attachments: [{ text: "[Attachment: log]\n[EMAIL]" }],
        tool_calls: [{ args: { a: 1, b: 2 } }],
        tool_results: [{ content: "3" }],
      },
    ]);
  });

  test.for(["uws", "node"])(
    "of many pages and megabytes are exported whole on %s, and can be narrowed",
    async (engine) => {
      const { ask, exported, get } = await setupQueries({
        engine,
        assistant_api,
        sim: { respond: () => "Yes." },
      });
      const questions = Array.from({ length: 60 }, (_, index) => `${index} ${"x".repeat(100_000)}`);
      await Promise.all(questions.map((question) => ask(question)));
      const { conversation_id } = (await ask("Bob's", {}, BOB)).body;
      const queries = async (search) =>
        (await exported("transcripts", search)).map(({ query }) => parseInt(query, 10) || query.slice(0, 5));
      expect(new Set(await queries("?user=ann&org=acme")).size).toBe(60);
      expect((await queries("?from=2020-01-01")).slice(60)).toEqual(["Bob's"]);
      expect(await queries(`?conversation_id=${conversation_id}`)).toEqual(["Bob's"]);
      expect(await queries("?to=2020-01-01")).toEqual([]);
      expect((await get("/admin/assistant/transcripts?usr=ann", ADMIN)).status).toBe(400);
    },
  );

  test("are deleted after their retention", async () => {
    const store = await lastingStore();
    const first = await setupQueries({ store, assistant_api });
    await first.ask("Hi");
    await first.gateway.close();
    const countWith = async (settings, linger = 0) => {
      const { exported, gateway } = await setupQueries({ store, assistant_api: settings });
      await new Promise((resolve) => setTimeout(resolve, linger));
      return (await exported("transcripts").finally(() => gateway.close())).length;
    };
    expect(await countWith({ retention: "1d" })).toBe(1);
    await expect
      .poll(async () => (await countWith({ retention: "1ms" }, 200)) + (await countWith({})))
      .toBe(0);
  });
});
