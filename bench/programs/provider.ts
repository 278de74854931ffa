// A Responses provider that only writes pre-rendered turns. Usage: provider.js PORT
import type { Socket } from "node:net";
import { WebSocketServer } from "ws";
import { RenderedTurn, timeStamp } from "./rendered-turn.ts";

interface Request {
  previous_response_id?: string;
  metadata: { deltas: string; interval_ms: string };
}

const rendered = new Map<number, RenderedTurn>();
let serial = 0;

const server = new WebSocketServer({ host: "127.0.0.1", port: Number(process.argv[2]) });
server.on("connection", (socket, { socket: stream }) => {
  let latestId: string | undefined;
  socket.on("error", () => socket.terminate());
  socket.on("message", (data) => {
    const { previous_response_id, metadata }: Request = JSON.parse(data.toString());
    // A relay that replayed the history instead would be doing other work than the one compared with it.
    if (previous_response_id !== latestId) throw new Error("A relay did not continue its socket's chain.");

    const turn = turnOf(Number(metadata.deltas));
    const { id, bytes } = turn.copy(++serial);
    latestId = id;
    const intervalMs = Number(metadata.interval_ms);
    if (intervalMs > 0) writePaced(stream, turn, bytes, intervalMs);
    else writeAtOnce(stream, turn, bytes);
  });
});

function turnOf(deltas: number): RenderedTurn {
  const turn = rendered.get(deltas) ?? new RenderedTurn(deltas);
  rendered.set(deltas, turn);
  return turn;
}

function writeAtOnce(stream: Socket, { deltas }: RenderedTurn, bytes: Buffer): void {
  const now = timeStamp();
  for (const { time } of deltas) bytes.write(now, time, "latin1");
  stream.write(bytes);
}

/** The opening events leave with the first delta, and the closing ones with the last. */
function writePaced(stream: Socket, { deltas }: RenderedTurn, bytes: Buffer, intervalMs: number): void {
  let index = 0;
  const timer = setInterval(writeNext, intervalMs);
  writeNext();

  function writeNext(): void {
    const delta = deltas[index++];
    if (!delta || !stream.writable) {
      clearInterval(timer);
      return;
    }
    bytes.write(timeStamp(), delta.time, "latin1");
    stream.write(bytes.subarray(index === 1 ? 0 : delta.start, deltas[index]?.start));
  }
}
