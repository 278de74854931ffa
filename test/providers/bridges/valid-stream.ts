import { readFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect } from "vitest";
import { shared } from "../../support/needs.ts";

const STEPS = [
  "output_item.added",
  "(content_part.added( (output_text|refusal|reasoning_text).delta| output_text.annotation.added)* \\w+.done content_part.done ?)*",
  "(reasoning_summary_part.added( reasoning_summary_text.delta)* reasoning_summary_text.done reasoning_summary_part.done ?)?",
  "((function_call_arguments|custom_tool_call_input).(delta|done) )*",
  "output_item.done",
];
const ITEM_ORDER = new RegExp(`^${STEPS.join(" ?")}$`);

/** Holds a stream to the protocol's order, and its deltas to its items. Returns the final response. */
export function expectOrderedStream(events) {
  const { response, type } = events.at(-1);
  expect(events.slice(0, 2).map((event) => event.type)).toEqual(["response.created", "response.in_progress"]);
  expect(type).toBe(`response.${response.status}`);
  expect(events.map((event) => event.sequence_number)).toEqual(events.map((_, index) => index));

  const indexes = events.slice(2, -1).map((event) => event.output_index);
  expect(indexes).toEqual(indexes.toSorted((a, b) => a - b));
  expect(new Set(indexes).size).toBe(response.output.length);
  response.output.forEach((item, index) => {
    const own = events.filter((event) => event.output_index === index);
    expect(own.map((event) => event.type.replace("response.", "")).join(" ")).toMatch(ITEM_ORDER);
    expect(new Set(own.map((event) => event.item_id ?? event.item.id))).toEqual(new Set([item.id]));
    expect(own.at(-1).item).toEqual(item);
    if (item.type !== "tool_search_call")
      expect(own.map((event) => event.delta ?? "").join("")).toBe(textOf(item));
    if (item.status === "incomplete")
      expect([index + 1, response.status]).toEqual([response.output.length, "incomplete"]);
  });
  return response;
}

export function textOf(item): string {
  const parts = [...(item.summary ?? []), ...(item.content ?? [])];
  return item.arguments ?? item.input ?? parts.map((part) => part.text ?? part.refusal).join("");
}

let published: { ajv: Ajv2020; eventNames: Map<string, string> } | undefined;

/** What the Open Responses schema finds wrong. It knows raw reasoning by an older name than the SDK's. */
export function schemaFaults(events): string[] {
  published ??= loadSchema();
  return events.flatMap((event) => {
    const type = event.type.replace(".reasoning_text.", ".reasoning.");
    const name = published.eventNames.get(type);
    return name ? objectFaults(name, { ...event, type }) : [`unknown event ${type}`];
  });
}

/** The same for one of the schema's named objects. */
export function objectFaults(name, value): string[] {
  published ??= loadSchema();
  const { ajv } = published;
  return ajv.validate(`api#/components/schemas/${name}`, value) ? [] : [`${name}: ${ajv.errorsText()}`];
}

function loadSchema() {
  const document = JSON.parse(readFileSync(`${shared}/openresponses/openapi.json`, "utf8"));
  const events = Object.entries(document.components.schemas).filter(([name]) =>
    name.endsWith("StreamingEvent"),
  );
  return {
    ajv: new Ajv2020({ strict: false }).addSchema(document, "api"),
    eventNames: new Map(events.map(([name, schema]) => [schema.properties.type.enum[0], name])),
  };
}
