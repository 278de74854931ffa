import { createServer } from "node:http";
import { SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-base";
import { expect, onTestFinished, test } from "vitest";
import { calling, withKit } from "../../features/tools/servers.ts";
import { providerOf, setup, simulator, startGateway } from "../../support/harness.ts";
import { listenForTest } from "../../support/listen.ts";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT = "00f067aa0ba902b7";
const traceparent = `00-${TRACE}-${PARENT}-01`;
const HOST = { traces: { exporter: "host" } };

function hostSpans() {
  const exporter = new InMemorySpanExporter();
  trace.setGlobalTracerProvider(
    new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }),
  );
  onTestFinished(() => trace.disable());
  return (kind) => exporter.getFinishedSpans().filter((span) => span.kind === kind);
}

async function collector(status = 200) {
  const posts = [];
  const server = createServer(async (request, reply) => {
    posts.push({ path: request.url, headers: request.headers, body: Buffer.concat(await request.toArray()) });
    reply.writeHead(status).end();
  });
  const origin = await listenForTest(server);
  return { posts, endpoint: origin };
}

test("a turn is a span under the client's, and each attempt is the parent that its provider is told", async () => {
  const spans = hostSpans();
  const [first, second] = [await simulator(), await simulator()];
  first.script({ error: { status: 503, code: "busy", message: "secret prompt" } });
  second.script({ text: "secret answer", usage: { input_tokens: 30, cached_tokens: 10, output_tokens: 7 } });
  const gateway = await startGateway({
    telemetry: HOST,
    providers: { one: providerOf(first), two: providerOf(second, { type: "xai" }) },
    models: { fast: { targets: ["one/a", "two/b"] } },
  });
  const headers = { traceparent, tracestate: "vendor=1", "x-request-id": "mine" };
  const request = { model: "fast", input: "secret prompt", max_output_tokens: 50 };
  const { body } = await gateway.post("/v1/responses", request, { headers });

  const [turn] = spans(SpanKind.SERVER);
  const attempts = spans(SpanKind.CLIENT);
  expect(turn).toMatchObject({ name: "chat fast", parentSpanContext: { traceId: TRACE, spanId: PARENT } });
  expect(turn.attributes).toMatchObject({
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": "fast",
    "gen_ai.request.max_tokens": 50,
    "gen_ai.response.id": body.id,
    "turnwire.turn_id": (await gateway.bills())[0].id,
    "turnwire.request_id": "mine",
  });
  const parentSpanContext = { spanId: turn.spanContext().spanId };
  expect(attempts).toMatchObject([
    {
      name: "chat a",
      parentSpanContext,
      status: { code: SpanStatusCode.ERROR },
      attributes: { "error.type": "busy" },
    },
    {
      name: "chat b",
      parentSpanContext,
      status: { code: SpanStatusCode.UNSET },
      attributes: {
        "gen_ai.provider.name": "x_ai",
        "gen_ai.usage.input_tokens": 30,
        "gen_ai.usage.cache_read.input_tokens": 10,
        "gen_ai.usage.output_tokens": 7,
        "server.address": "127.0.0.1",
      },
    },
  ]);
  expect([first, second].map((sim) => sim.requests[0].headers)).toMatchObject(
    attempts.map((span) => ({ ...headers, traceparent: `00-${TRACE}-${span.spanContext().spanId}-01` })),
  );
  expect(
    JSON.stringify([turn, ...attempts].map(({ attributes, status }) => [attributes, status])),
  ).not.toMatch(/secret/);
});

test("on a socket a turn may name its own parent, and a refused turn has a span too", async () => {
  const spans = hostSpans();
  const gateway = await setup({ telemetry: HOST });
  const socket = await gateway.connect({ headers: { traceparent } });
  const own = "a".repeat(32);
  await socket.turn({ input: "hi" });
  await socket.turn({
    input: "hi",
    client_metadata: { ws_request_header_traceparent: `00-${own}-${PARENT}-01` },
  });
  await socket.turn({
    input: "hi",
    previous_response_id: "resp_none",
    client_metadata: { ws_request_header_traceparent: "?" },
  });

  const turns = spans(SpanKind.SERVER);
  expect(turns.map((span) => span.parentSpanContext?.traceId)).toEqual([TRACE, own, undefined]);
  expect(turns[0].attributes["session.id"]).toMatch(/^sess_/);
  expect(turns[2].attributes["error.type"]).toBe("previous_response_not_found");
});

test("a tool is a child of its turn, between the attempts, and its server is told its span", async () => {
  const spans = hostSpans();
  const { ask, kit } = await withKit({ telemetry: HOST });
  await ask([calling("add", { a: 2, b: 3 })]);

  const { traceId, spanId } = spans(SpanKind.SERVER)[0].spanContext();
  const [tool] = spans(SpanKind.INTERNAL);
  expect(spans(SpanKind.CLIENT)).toHaveLength(2);
  expect(tool).toMatchObject({
    name: "execute_tool kit:add",
    parentSpanContext: { spanId },
    attributes: { "gen_ai.operation.name": "execute_tool", "gen_ai.tool.name": "kit:add" },
  });
  const { meta } = kit.requests.find(({ rpc }) => rpc === "tools/call");
  expect(meta.traceparent).toBe(`00-${traceId}-${tool.spanContext().spanId}-01`);
});

test("with tracing off, the client's trace context reaches the provider as it came", async () => {
  const gateway = await setup();
  await gateway.post("/v1/responses", { model: "m", input: "hi" }, { headers: { traceparent } });
  expect(gateway.sim.requests[0].headers.traceparent).toBe(traceparent);
});

test("sampled spans reach an OTLP collector by the time that the gateway has closed", async () => {
  const { posts, endpoint } = await collector();
  const traces = { endpoint, headers: { "x-team": "ops" }, service_name: "edge-gateway", sample_ratio: 0 };
  const { gateway, post } = await setup({ telemetry: { traces } });
  await post("/v1/responses", { model: "wanted", input: "hi" }, { headers: { traceparent } });
  await post("/v1/responses", { model: "unsampled", input: "hi" });
  await gateway.close();

  expect(posts[0]).toMatchObject({
    path: "/v1/traces",
    headers: { "content-type": "application/x-protobuf", "x-team": "ops" },
  });
  const sent = Buffer.concat(posts.map(({ body }) => body));
  for (const part of [Buffer.from(TRACE, "hex"), "edge-gateway", "chat wanted"])
    expect(sent.includes(part)).toBe(true);
  expect(sent.includes("unsampled")).toBe(false);
});

test("a collector that refuses spans harms neither a turn nor a shutdown", async () => {
  const { posts, endpoint } = await collector(400);
  const { gateway, post } = await setup({ telemetry: { traces: { endpoint: `${endpoint}/v1/traces` } } });
  expect((await post("/v1/responses", { model: "m", input: "hi" })).status).toBe(200);
  await gateway.close();
  expect(posts.map(({ path }) => path)).toEqual(["/v1/traces"]);
});

test("a setting that the host would ignore is refused", async () => {
  const telemetry = { traces: { exporter: "host", sample_ratio: 0.5 } };
  await expect(setup({ telemetry })).rejects.toThrow(/telemetry.traces.sample_ratio/);
});
