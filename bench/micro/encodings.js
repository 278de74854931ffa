// Compares the extended socket's two encodings, on the frames of a real turn through the gateway.
// Usage: npm run build && node bench/micro/encodings.js
import { cpus } from "node:os";
import { Packr } from "msgpackr";
import { createGateway } from "turnwire";
import { connect } from "turnwire/client";
import { msgpack } from "turnwire/client/msgpack";
import { startSimulator } from "turnwire/testing";

const DELTAS = 200;
const ROUNDS = 9;

async function framesOfOneTurn() {
  const simulator = await startSimulator();
  const gateway = await createGateway({
    server: { port: 0 },
    log: { level: "silent" },
    store: { url: "sqlite::memory:" },
    providers: { sim: { type: "compatible", api: "responses-ws", base_url: simulator.url } },
  });
  const words = "The cable runs along the sea floor from one shore to the other.".split(" ");
  simulator.script({ text: Array.from({ length: DELTAS }, (_, index) => ` ${words[index % words.length]}`) });
  const client = connect({ ...(await gateway.listen()), encoding: msgpack });
  const frames = [];
  for await (const frame of client.send({ model: "sim/echo", input: "Hello" }).events()) frames.push(frame);
  client.close();
  await gateway.close();
  await simulator.close();
  return frames;
}

/** The median CPU time for each value, in microseconds. */
function cpuFor(values, work) {
  const samples = Array.from({ length: ROUNDS }, () => {
    const start = process.cpuUsage();
    for (let pass = 0; pass < 200; pass++) for (const value of values) work(value);
    const { user, system } = process.cpuUsage(start);
    return (user + system) / 200 / values.length;
  });
  return samples.sort((a, b) => a - b)[ROUNDS >> 1];
}

const frames = await framesOfOneTurn();
const packr = new Packr({ useRecords: false, variableMapSize: true });
const json = frames.map((frame) => Buffer.from(JSON.stringify(frame)));
const packed = frames.map((frame) => Buffer.from(packr.pack(frame)));
const bytes = (buffers) => buffers.reduce((sum, { length }) => sum + length, 0) / buffers.length;
const row = (inJson, inMsgpack) => ({
  json: Number(inJson.toFixed(2)),
  msgpack: Number(inMsgpack.toFixed(2)),
  ratio: inJson ? Number((inMsgpack / inJson).toFixed(2)) : null,
});

console.log(`${frames.length} frames; Node ${process.version}; ${cpus()[0].model}`);
console.table({
  "bytes a frame": row(bytes(json), bytes(packed)),
  // The gateway forwards a provider's JSON as it came, and must parse it to pack it.
  "gateway µs to re-encode": row(
    0,
    cpuFor(json, (data) => packr.pack(JSON.parse(data.toString()))),
  ),
  "client µs to decode": row(
    cpuFor(json, (data) => JSON.parse(data.toString())),
    cpuFor(packed, (data) => packr.unpack(data)),
  ),
});
