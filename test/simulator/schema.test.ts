import { readFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { describe, expect, test } from "vitest";
import { lacks, shared } from "../support/needs.ts";
import { connect, post, simulate } from "./client.ts";

describe.skipIf(lacks("the Open Responses schema", shared))("by the Open Responses schema", () => {
  function checker() {
    const document = JSON.parse(readFileSync(`${shared}/openresponses/openapi.json`, "utf8"));
    const ajv = new Ajv2020({ strict: false }).addSchema(document, "api");
    const { schemas } = document.components;
    const nameOf = ({ type }) =>
      Object.keys(schemas).find(
        (name) => name.endsWith("StreamingEvent") && schemas[name].properties.type.enum[0] === type,
      );
    return (value, name = nameOf(value)) =>
      ajv.validate(`api#/components/schemas/${name}`, value) ? [] : [`${name}: ${ajv.errorsText()}`];
  }

  test.each([
    ["completed", { reasoning: "hm", text: "a b", toolCalls: [{ name: "f", arguments: { a: 1 } }] }],
    ["incomplete", { text: "a b", incomplete: "max_output_tokens" }],
    ["failed", { text: "a b", error: { at: 1 } }],
  ])("a %s response is valid on every transport", async (status, reply) => {
    const faultsOf = checker();
    const sim = await simulate({ respond: () => reply });
    const body = {
      input: "a",
      tools: [{ type: "function", name: "f" }],
      include: ["reasoning.encrypted_content"],
    };
    const client = await connect(sim);
    client.create(body);
    const stream = await (await post(sim, { ...body, stream: true })).text();
    const streamed = [...stream.matchAll(/^data: (.*)$/gm)].map(([, data]) => JSON.parse(data));

    for (const events of [await client.read(), streamed]) {
      expect(events.flatMap((event) => faultsOf(event))).toEqual([]);
      expect(events.map((event) => event.sequence_number)).toEqual([...events.keys()]);
      expect(events.at(-1).type).toBe(`response.${status}`);
    }
    expect(faultsOf(await (await post(sim, body)).json(), "ResponseResource")).toEqual([]);
  });

  test("an error frame and a compaction are valid, and the compaction starts a chain", async () => {
    const faultsOf = checker();
    const sim = await simulate();
    const client = await connect(sim);
    expect(faultsOf(await client.turn({ previous_response_id: "gone" }), "WebSocketErrorEvent")).toEqual([]);
    const compacted = await (await post(sim, { input: "a" }, "/responses/compact")).json();
    expect(faultsOf(compacted, "CompactResource")).toEqual([]);
    expect((await client.turn({ input: compacted.output })).status).toBe("completed");
  });
});
