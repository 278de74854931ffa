import fc from "fast-check";
import { expect, test } from "vitest";
import { BoundedLines } from "../../../dist/src/features/tools/mcp/bounded-lines.js";
import {
  asFunctionCalls,
  gatewayItemId,
  wireName,
} from "../../../dist/src/formats/responses/gateway-items.js";
import { seeded } from "../../support/fuzz.ts";

const SEEDED = seeded(9, 300);

test("different tools have different names, which every provider takes", () => {
  const part = fc.oneof(
    fc.string({ unit: fc.constantFrom("a", "_", "-", "1"), maxLength: 4 }),
    fc.string({ unit: "binary", maxLength: 80 }),
  );
  const tools = fc.uniqueArray(fc.tuple(part, part), {
    selector: JSON.stringify,
    maxLength: 60,
    size: "max",
  });
  fc.assert(
    fc.property(tools, (pairs) => {
      const names = pairs.map(([server, tool]) => wireName(server, tool));
      expect(new Set(names).size).toBe(pairs.length);
      for (const name of names) expect(name).toMatch(/^[A-Za-z][\w-]{0,63}$/);
    }),
    SEEDED,
  );
});

test("any history of the gateway's items gives a provider whole pairs, and nothing of the gateway's", () => {
  const id = (type, batches = ["c", "d"]) =>
    fc
      .tuple(fc.constantFrom(...batches), fc.constantFrom(0, 1, 10))
      .map(([digit, index]) => gatewayItemId(type, digit.repeat(32), index));
  const request = id("mcp_approval_request", ["a", "b"]);
  const item = fc.oneof(
    fc.record({ role: fc.constantFrom("user", "assistant") }),
    fc.record({ type: fc.constant("mcp_list_tools"), id: id("mcp_list_tools") }),
    fc.record({ type: fc.constant("mcp_approval_request"), id: request }),
    fc.record({
      type: fc.constant("mcp_approval_response"),
      approval_request_id: request,
      approve: fc.boolean(),
    }),
    fc.record({
      type: fc.constant("mcp_call"),
      id: id("mcp_call"),
      approval_request_id: fc.option(request),
      error: fc.jsonValue(),
    }),
  );
  const asked = (index) => ({
    type: "mcp_approval_request",
    id: gatewayItemId("mcp_approval_request", "a".repeat(32), index),
  });
  const denial = { type: "mcp_approval_response", approval_request_id: asked(1).id, approve: false };
  const examples = [
    [[asked(1), { role: "assistant" }, denial, denial]],
    [[asked(1), asked(10), { role: "assistant" }, denial]],
  ];
  fc.assert(
    fc.property(fc.array(item, { maxLength: 20, size: "max" }), (items) => {
      const [seen, owed] = [new Set(), new Set()];
      for (const { type, role, call_id, output } of asFunctionCalls(items)) {
        if (role) expect(owed.size).toBe(0);
        else if (type === "function_call_output")
          expect([owed.delete(call_id), typeof output]).toEqual([true, "string"]);
        else {
          expect([type, seen.has(call_id)]).toEqual(["function_call", false]);
          for (const set of [seen, owed]) set.add(call_id);
        }
      }
      expect(owed.size).toBe(0);
    }),
    { ...SEEDED, examples },
  );
});

test("however a stream is cut up, short replies pass, and each long one is an error with its id", () => {
  const reply = fc.record({
    text: fc.string({ unit: "grapheme", maxLength: 120, size: "max" }),
    idFirst: fc.boolean(),
  });
  fc.assert(
    fc.property(fc.array(reply), fc.integer({ min: 1, max: 400 }), (replies, step) => {
      const lines = replies.map(({ text, idFirst }, id) =>
        JSON.stringify(
          idFirst
            ? { jsonrpc: "2.0", id, result: { text, id: 99 } }
            : { result: { id: 99, text }, jsonrpc: "2.0", id },
        ),
      );
      const bytes = Buffer.from(lines.map((line) => `${line}\n`).join(""));
      const splitter = new BoundedLines(200);
      const read = [];
      for (let at = 0; at < bytes.length; at += step)
        read.push(...splitter.push(bytes.subarray(at, at + step)));

      expect(read.map((line) => JSON.parse(line))).toMatchObject(
        lines.map((line, id) =>
          Buffer.byteLength(line) > 200 ? { id, error: { code: -32000 } } : JSON.parse(line),
        ),
      );
    }),
    SEEDED,
  );
});
