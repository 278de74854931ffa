// The cases of the Open Responses acceptance tests, by their names. Whatever comes back is held to the schema.
import { describe, expect, test } from "vitest";
import { output, user, WEATHER } from "../../providers/bridges/support.ts";
import {
  expectOrderedStream,
  objectFaults,
  schemaFaults,
  textOf,
} from "../../providers/bridges/valid-stream.ts";
import { DRIVERS, gatewayOverEveryDriver } from "../../support/every-driver.ts";
import { ENGINES, gate } from "../../support/harness.ts";
import { lacks, shared } from "../../support/needs.ts";

const PIXEL =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";
const assistant = (content, phase?) => ({ type: "message", role: "assistant", content, phase });

/** Each case's input, and what of it must reach the provider. */
const ANSWERED = {
  "basic-response": [[user("Say hello.")], "Say hello."],
  "system-prompt": [[{ role: "system", content: "Be a pirate." }, user("Hello.")], "Be a pirate."],
  "multi-turn": [[user("I am Ada."), assistant("Hello, Ada."), user("Who am I?")], "Hello, Ada."],
  "image-input": [
    [
      user([
        { type: "input_text", text: "What is this?" },
        { type: "input_image", image_url: PIXEL },
      ]),
    ],
    PIXEL.split(",")[1],
  ],
  "assistant-phase": [
    [
      user("Add 2 and 2."),
      assistant("Adding.", "commentary"),
      assistant("4", "final_answer"),
      user("Again."),
    ],
    "Adding.",
  ],
};

/** The schema of 2026-04-24 has no steering yet. Any other type that it lacks is a fault. */
const isSteering = ({ type }) => type.startsWith("response.steer.");

describe.skipIf(lacks("the Open Responses schema", shared)).each(ENGINES)("on %s", (engine) => {
  const world = gatewayOverEveryDriver({ engine });
  const lastSent = () => JSON.stringify(world.sim.requests.at(-1).body);
  const lastContext = () => JSON.stringify(world.sim.requests.at(-1).context);

  describe.each(DRIVERS)("over %s", (api) => {
    const model = `${api}/m`;

    async function respond(fields) {
      const { status, body } = await world.post("/v1/responses", { model, ...fields });
      expect({ status, body }).toMatchObject({ status: 200, body: { status: "completed" } });
      expect(objectFaults("ResponseResource", body)).toEqual([]);
      return body;
    }

    async function compact() {
      const input = [user("The code word is heron."), assistant("Noted.")];
      return (await world.post("/v1/responses/compact", { model, input })).body;
    }

    async function connect() {
      const socket = await world.connect();
      const create = (fields) => socket.create({ model, ...fields });
      async function finish() {
        const turn = await socket.finish();
        if (turn.error) expect(objectFaults("WebSocketErrorEvent", turn.last)).toEqual([]);
        const events = socket.events.filter((event) => !isSteering(event) && event.type !== "error");
        expect(schemaFaults(events)).toEqual([]);
        return turn;
      }
      function turn(fields) {
        create(fields);
        return finish();
      }
      async function completed(fields) {
        const response = expectOrderedStream((await turn(fields)).events);
        expect(response.status).toBe("completed");
        return response;
      }
      /** Steers a response while its provider holds it back. Resolves once it has ended. */
      async function steered(reply, fields, input) {
        const { until, open } = gate();
        world.sim.script({ ...reply, hold: { at: 1, until } });
        create(fields);
        const [{ response }] = await socket.until("response.created");
        socket.send({ type: "response.steer", previous_response_id: response.id, input });
        const answer = (await socket.until(isSteering)).at(-1);
        open();
        return { answer, parent: (await finish()).response };
      }
      return { ...socket, finish, turn, completed, steered };
    }

    test.each(Object.keys(ANSWERED))("%s", async (name) => {
      const [input, carried] = ANSWERED[name];
      const response = await respond({ input });
      expect(textOf(response.output.at(-1))).toMatch(/^You said/);
      expect(lastSent()).toContain(carried);
    });

    test("streaming-response", async () => {
      const { events, text } = await world.post("/v1/responses", { model, input: "Count.", stream: true });
      expect(schemaFaults(events)).toEqual([]);
      expect(expectOrderedStream(events).status).toBe("completed");
      const names = [...text.matchAll(/^event: (.*)$/gm)].map(([, name]) => name);
      expect(names).toEqual(events.map(({ type }) => type));
      expect(text).toMatch(/data: \[DONE\]\n\n$/);
    });

    test("tool-calling", async () => {
      const response = await respond({ input: "The weather?", tools: [WEATHER] });
      expect(response.output.at(-1)).toMatchObject({ type: "function_call", name: "weather" });
    });

    test("compact-response", async () => {
      const body = await compact();
      expect(objectFaults("CompactResource", body)).toEqual([]);
      expect(body.output.at(-1)).toMatchObject({ type: "compaction", encrypted_content: expect.any(String) });
    });

    test("websocket-response, websocket-sequential-responses", async () => {
      const socket = await connect();
      const first = await socket.completed({ input: "One." });
      const second = await socket.completed({ input: "Two." });
      expect(second.id).not.toBe(first.id);
      expect(lastContext()).not.toContain("One.");
    });

    test("websocket-continuation", async () => {
      const socket = await connect();
      const { id } = await socket.completed({ input: "Remember heron." });
      const next = await socket.completed({ input: "Which bird?", previous_response_id: id });
      expect(next.previous_response_id).toBe(id);
      expect(lastContext()).toContain("heron");
    });

    test("websocket-previous-response-not-found, websocket-reconnect-store-false-recovery", async () => {
      const earlier = await connect();
      const { id } = await earlier.completed({ input: "One." });
      earlier.ws.close();
      const socket = await connect();
      for (const previous_response_id of ["resp_never_made", id]) {
        const { error } = await socket.turn({ input: "Two.", previous_response_id });
        expect(error.code).toBe("previous_response_not_found");
      }
      await socket.completed({ input: "Afresh." });
    });

    test("websocket-failed-continuation-evicts-cache", async () => {
      const socket = await connect();
      const { id } = await socket.completed({ input: "One." });
      const failed = await socket.turn({ input: [output("call_never_made")], previous_response_id: id });
      expect(failed.last.status).toBe(400);
      const { error } = await socket.turn({ input: "Two.", previous_response_id: id });
      expect(error.code).toBe("previous_response_not_found");
    });

    test("websocket-compact-new-chain", async () => {
      const input = [...(await compact()).output, user("Go on.")];
      const response = await (await connect()).completed({ input });
      expect(response.previous_response_id).toBeNull();
    });

    test("websocket-steering", async () => {
      const socket = await connect();
      const fields = { input: "One.", instructions: "Be brief." };
      const { answer, parent } = await socket.steered({ text: "A long answer." }, fields, "In French.");
      expect(answer).toMatchObject({
        type: "response.steer.accepted",
        steer: { previous_response_id: parent.id },
      });
      const { response, text } = await socket.finish();
      expect(response).toMatchObject({ previous_response_id: parent.id, instructions: "Be brief." });
      expect(text).toBe("You said: In French.");
    });

    test("websocket-steering-tool-output", async () => {
      const socket = await connect();
      const reply = { text: "Let me look.", toolCalls: [{ name: "weather" }] };
      const { parent } = await socket.steered(reply, { input: "Weather?", tools: [WEATHER] }, "In Celsius.");
      const { call_id } = parent.output.at(-1);
      const pending = (await socket.until("response.steer.pending")).at(-1);
      expect(pending.required_input).toEqual([{ type: "function_call_output", call_id, name: "weather" }]);
      await socket.completed({ input: [output(call_id)], tools: [WEATHER], previous_response_id: parent.id });
      expect(lastContext()).toContain("In Celsius.");
    });

    test("websocket-steering-invalid-target, websocket-steering-invalid-input", async () => {
      const socket = await connect();
      socket.send({ type: "response.steer", previous_response_id: "resp_never_made", input: "Stop." });
      expect(await socket.until(isSteering)).toMatchObject([{ error: { code: "response_not_found" } }]);
      const { answer, parent } = await socket.steered({ text: "An answer." }, { input: "One." }, []);
      expect([answer.error.code, parent.status]).toEqual(["invalid_input", "completed"]);
    });

    test.each([
      ["reasons", { reasoning: "Let me think.", text: "Done." }, "completed"],
      ["is cut short", { text: "Half an", incomplete: "max_output_tokens" }, "incomplete"],
      ["fails", { text: "Half an answer", error: { status: 500, at: 1 } }, "failed"],
      ["loses its provider", { text: "Half an answer", close: 2 }, "failed"],
      ["has no usage", { text: "Done.", usage: null }, "completed"],
    ])("a response that %s is valid, as it comes and as it is stored", async (_, reply, status) => {
      world.sim.script(reply);
      const { response } = await (await connect()).turn({ input: "One.", store: true });
      expect(response.status).toBe(status);
      expect(
        objectFaults("ResponseResource", (await world.get(`/v1/responses/${response.id}`)).body),
      ).toEqual([]);
    });

    test("so are a warm-up, and a response that echoes its settings", async () => {
      const socket = await connect();
      expect((await socket.turn({ input: "One.", generate: false })).response.output).toEqual([]);
      await socket.completed({
        input: "One.",
        tools: [WEATHER],
        tool_choice: { type: "function", name: "weather" },
        reasoning: { effort: "low" },
        text: { verbosity: "low", format: { type: "json_object" } },
        metadata: { a: "b" },
      });
    });
  });

  test("compact-missing-model", async () => {
    const { status, body } = await world.post("/v1/responses/compact", { input: "One." });
    expect([status, body.error.param]).toEqual([400, "model"]);
  });

  test("response-output-phase-schema", async () => {
    const item = { ...assistant([{ type: "output_text", text: "4", annotations: [] }], "final_answer") };
    const response = { status: "completed", output: [{ ...item, id: "msg_1", status: "completed" }] };
    world.sim.script({ raw: [JSON.stringify({ type: "response.completed", response })] });
    const { body } = await world.post("/v1/responses", { model: "responses/m", input: "2 and 2?" });
    expect(body.output).toMatchObject([{ phase: "final_answer" }]);
  });
});
