import { OPERATIONS } from "./operations.js";
import { SHARED_SCHEMAS, toDefinitions, toJsonSchema } from "./schemas.js";

const PARAMETER = /[:*](\w+)/g;
const json = (schema) => ({ "application/json": { schema } });

function parametersOf(path, query) {
  const inPath = [...path.matchAll(PARAMETER)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const { properties = {}, required = [] } = query ? toJsonSchema(query) : {};
  const inQuery = Object.entries(properties).map(([name, schema]) => ({
    name,
    in: "query",
    required: required.includes(name),
    schema,
  }));
  return [...inPath, ...inQuery];
}

function operationOf({ method, path, action }) {
  const { summary, query, body, reply, content } = OPERATIONS[`${method} ${path}`] ?? {};
  const parameters = parametersOf(path, query);
  const takesBody = body || /^(POST|PUT|PATCH)$/.test(method);
  const replies = { ...(reply && json(reply)), ...(content && { [content]: {} }) };
  return {
    operationId: [method.toLowerCase(), ...(path.match(/[a-z\d]+/gi) ?? ["root"])].join("_"),
    summary,
    ...(action === "public" ? { security: [] } : { "x-action": action }),
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: takesBody ? { content: json(body ? toJsonSchema(body) : { type: "object" }) } : undefined,
    responses: {
      "2XX": { description: "Success.", content: reply || content ? replies : undefined },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

/** The paths are those of the gateway's own route table, and `OPERATIONS` only adds to them. */
export function openApiDocument(version, routes) {
  const served = routes.map(({ method, path }) => `${method} ${path}`);
  const stale = Object.keys(OPERATIONS).filter((name) => !served.includes(name));
  if (stale.length > 0) {
    throw new Error(`The gateway does not serve ${stale.join(", ")}. Update scripts/protocol/operations.js.`);
  }
  const paths = {};
  for (const route of routes.toSorted((a, b) => (a.path < b.path ? -1 : Number(a.path > b.path)))) {
    const path = route.path.replace(PARAMETER, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  const error = { type: "object", properties: { error: { $ref: "#/components/schemas/Error" } } };
  return {
    openapi: "3.1.0",
    info: {
      title: "Turnwire's HTTP routes",
      version,
      description: "`x-action` is the right that a route needs. asyncapi.json describes the socket.",
    },
    servers: [{ url: "http://127.0.0.1:8080" }],
    security: [{ bearer: [] }, { apiKey: [] }],
    paths,
    components: {
      securitySchemes: {
        bearer: { type: "http", scheme: "bearer" },
        apiKey: { type: "apiKey", in: "header", name: "x-api-key" },
      },
      responses: { Error: { description: "A refusal or a fault.", content: json(error) } },
      schemas: toDefinitions(SHARED_SCHEMAS, "#/components/schemas/"),
    },
  };
}
