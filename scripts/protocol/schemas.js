import { z } from "zod";
import { adjustmentSchema } from "../../dist/protocol/adjustment.js";
import { billedCallSchema, costSchema, usageSchema } from "../../dist/protocol/bill.js";
import {
  CLIENT_FRAMES,
  clientFrameSchema,
  SERVER_FRAMES,
  serverFrameSchema,
} from "../../dist/protocol/catalogue.js";
import { ERRORS } from "../../dist/protocol/errors.js";
import { errorCodeSchema, errorSchema, responseSchema } from "../../dist/protocol/events.js";
import { shownBillSchema } from "../../dist/protocol/frames.js";

export const SHARED_SCHEMAS = {
  Adjustment: adjustmentSchema,
  Bill: shownBillSchema,
  BilledCall: billedCallSchema,
  Cost: costSchema,
  Error: errorSchema,
  ErrorCode: errorCodeSchema,
  Response: responseSchema,
  Usage: usageSchema,
};

const FRAME_SCHEMAS = {
  ClientFrame: clientFrameSchema,
  ServerFrame: serverFrameSchema,
  ...CLIENT_FRAMES,
  ...SERVER_FRAMES,
};

function tidy({ zodSchema, jsonSchema }) {
  // zod spells out what the type or the format says already.
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (jsonSchema.format) delete jsonSchema.pattern;
  if (jsonSchema.propertyNames && Object.keys(jsonSchema.propertyNames).length === 1)
    delete jsonSchema.propertyNames;
  if (JSON.stringify(jsonSchema.additionalProperties) === "{}") delete jsonSchema.additionalProperties;
  if (zodSchema === errorCodeSchema) {
    delete jsonSchema.enum;
    jsonSchema.oneOf = Object.entries(ERRORS).map(([code, { status, meaning }]) => ({
      const: code,
      description: `${status}: ${meaning}`,
    }));
  }
}

// As inputs, objects are open unless they are strict, so a field that a later release adds breaks no reader.
const SETTINGS = { io: "input", unrepresentable: "any", override: tidy };

export function toJsonSchema(schema) {
  const { $schema, ...body } = z.toJSONSchema(schema, SETTINGS);
  return body;
}

/** Named zod schemas as JSON Schemas that refer to each other under `prefix`. */
export function toDefinitions(named, prefix) {
  const registry = z.registry();
  for (const [id, schema] of Object.entries(named)) registry.add(schema, { id });
  const { schemas } = z.toJSONSchema(registry, { ...SETTINGS, uri: (id) => prefix + id });
  return Object.fromEntries(Object.entries(schemas).map(([id, { $schema, $id, ...body }]) => [id, body]));
}

export function jsonSchemaDocument() {
  return {
    $schema: "https://json-schema.org/draft/2020-12/schema",
    title: "A frame of Turnwire's socket",
    anyOf: [{ $ref: "#/$defs/ClientFrame" }, { $ref: "#/$defs/ServerFrame" }],
    $defs: toDefinitions({ ...FRAME_SCHEMAS, ...SHARED_SCHEMAS }, "#/$defs/"),
  };
}
