import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv2020 } from "ajv/dist/2020.js";
import fc from "fast-check";
import { ResponseBuilder } from "../../../src/formats/responses/builder.ts";
import { seeded } from "../../support/fuzz.ts";
import { shared } from "../../support/needs.ts";

export const SEEDED = seeded(7, 100);

const pieces = fc.array(fc.string({ unit: "grapheme", minLength: 1 }), { minLength: 1, maxLength: 3 });
const step = fc.oneof(
  fc.record({ text: pieces }),
  fc.record({ thought: fc.oneof(pieces, fc.constant([])), signature: fc.base64String({ minLength: 4 }) }),
  fc.record({ input: fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), fc.string(), { maxKeys: 3 }) }),
);

const USAGE = {
  input_tokens: 110,
  cached_tokens: 80,
  cache_write_tokens: 20,
  output_tokens: 9,
  reasoning_tokens: 4,
  estimated: false,
};

export function eventsOf(steps, request = {}, ending = {}) {
  const events = [];
  const builder = new ResponseBuilder({ model: "m", ...request }, (event) =>
    events.push(Buffer.isBuffer(event) ? JSON.parse(event) : event),
  );
  for (const [index, { text, thought, signature, input }] of steps.entries()) {
    for (const piece of text ?? []) builder.text(piece);
    for (const piece of thought ?? []) builder.reasoning(piece);
    if (signature) builder.signature(signature);
    if (!input) continue;
    builder.call({ type: "function_call", call_id: `call_${index}`, name: `tool_${index}` });
    for (const piece of JSON.stringify(input).match(/.{1,4}/g)) builder.callDelta(piece);
  }
  builder.finish({ report: { usage: USAGE }, ...ending });
  return events;
}

/** Whole Responses streams of text, signed reasoning and calls, in any order. */
export const streams = fc
  .tuple(fc.array(step, { minLength: 1, maxLength: 5 }), fc.constantFrom("auto", undefined))
  .map(([steps, summary]) => eventsOf(steps, { reasoning: summary && { summary } }));

export function recording(path) {
  const lines = readFileSync(join(shared, "recordings", path), "utf8").split("\n");
  return lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** A function that lists an event's faults by the Open Responses schema, for the types that it has. */
export function schemaChecker() {
  const document = JSON.parse(readFileSync(join(shared, "openresponses/openapi.json"), "utf8"));
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, "spec");
  const events = Object.entries(document.components.schemas).filter(([name]) =>
    name.endsWith("StreamingEvent"),
  );
  return (event) => {
    const [name] = events.find(([, schema]) => schema.properties.type.enum?.includes(event.type)) ?? [];
    if (!name || ajv.validate(`spec#/components/schemas/${name}`, event)) return [];
    return [`${event.type}: ${ajv.errorsText()}`];
  };
}
