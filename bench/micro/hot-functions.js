// The CPU time of the functions that run for each event or each turn. key-lookup.js has the lookup of keys.
import { cpus } from "node:os";
import { framesOf } from "../../dist/bench/programs/frames.js";
import { responsesEvents } from "../../dist/bench/programs/responses-events.js";
import { createPriceBook } from "../../dist/src/core/billing/prices/index.js";
import { balancerFor } from "../../dist/src/core/routing/balancers.js";
import { Pool } from "../../dist/src/core/routing/pool.js";
import { findTypeEnd, isDeltaAt } from "../../dist/src/formats/responses/peek.js";
import { SseReader } from "../../dist/src/formats/sse.js";
import { NO_USAGE } from "../../dist/src/formats/usage.js";
import { parseConfig } from "../../dist/src/gateway/config/schema.js";
import { FrameReader } from "../../dist/src/providers/websocket/frame-reader.js";
import { createLogger } from "../../dist/src/support/logger.js";

const ROUNDS = 7;
const ROUND_MICROSECONDS = 50_000;
const LIMIT = 1024 ** 2;

const turn = responsesEvents(200);
const deltas = turn.slice(4, -4).map((event) => Buffer.from(JSON.stringify(event)));
const frames = Buffer.concat(framesOf("ws", 200));
const stream = Buffer.from(
  turn.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`).join(""),
);

const prices = createPriceBook({ config: parseConfig({}), log: createLogger({ level: "silent" }) });
const usage = { ...NO_USAGE, input_tokens: 1200, cached_tokens: 1024, output_tokens: 200 };
const call = {
  kind: "model",
  provider: "openai",
  providerType: "openai",
  model: "gpt-5-mini",
  charged: true,
  usage,
};

function choosing(strategy) {
  const targets = Array.from({ length: 8 }, (_, index) => ({
    provider: { name: `replica-${index}` },
    model: "model",
    weight: 1,
    member: { upstream: { monitor: {} } },
  }));
  const pool = new Pool(targets, balancerFor({ strategy }));
  let serial = 0;
  return () =>
    Math.sign(pool.order(undefined, { request: {}, headers: {}, owner: `user-${serial++}` }).length);
}

/** Each returns how many events or turns it handled, which shows that it did the work. */
const CASES = {
  "Classify a delta by its bytes": () =>
    deltas.filter((event) => isDeltaAt(event, findTypeEnd(event))).length,
  "Classify it with JSON.parse": () =>
    deltas.filter((event) => JSON.parse(event).type.endsWith(".delta")).length,
  "Read an event from WebSocket frames": () => {
    const messages = [];
    new FrameReader(LIMIT, {}).push(frames, messages);
    return messages.length;
  },
  "Read an event from SSE": () => new SseReader(LIMIT).push(stream).length,
  "Order 8 targets, least_load": choosing("least_load"),
  "Order 8 targets, consistent_hash": choosing("consistent_hash"),
  "Price a call from the catalogue": () => Math.sign(prices.price(call, undefined).cost.total),
};

function nanoseconds(work) {
  const start = process.cpuUsage();
  for (let count = 0; ; ) {
    for (let repeat = 0; repeat < 200; repeat++) count += work();
    if (count === 0) throw new Error("A case did no work.");
    const { user, system } = process.cpuUsage(start);
    if (user + system >= ROUND_MICROSECONDS) return ((user + system) * 1000) / count;
  }
}

const rows = Object.entries(CASES).map(([name, work]) => {
  const rounds = Array.from({ length: ROUNDS }, () => nanoseconds(work)).sort((a, b) => a - b);
  return [name, { "CPU (ns)": Math.round(rounds[ROUNDS >> 1]) }];
});
console.log(
  `The median of ${ROUNDS} rounds, Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}`,
);
console.table(Object.fromEntries(rows));
prices.close();
