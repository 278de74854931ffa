import { EventEmitter, once } from "node:events";
import { onTestFinished } from "vitest";
import { WebSocket } from "ws";

export const isLast = (event) => /^(error|response\.(completed|incomplete|failed))$/.test(event.type);

/** A plain WebSocket client. A refused upgrade rejects with an error that has `status` and `body`. */
export async function connect(url, { protocols = [], headers, ...options } = {}) {
  const ws = new WebSocket(url, protocols, { headers, ...options });
  onTestFinished(() => ws.terminate());
  /** Every event so far, and the text of each. */
  const events = [];
  const frames = [];
  const unread = [];
  const changes = new EventEmitter().setMaxListeners(0);
  let closeCode: number | undefined;

  ws.on("message", (data) => {
    const event = JSON.parse(String(data));
    frames.push(String(data));
    events.push(event);
    unread.push(event);
    changes.emit("change");
  });
  const closed = new Promise((resolve) =>
    ws.on("close", (code) => {
      closeCode = code;
      changes.emit("change");
      resolve(code);
    }),
  );
  await new Promise((resolve, reject) => {
    ws.on("open", resolve).on("error", reject);
    ws.on("unexpected-response", async (_, reply) => {
      const text = Buffer.concat(await reply.toArray()).toString();
      reject(Object.assign(new Error(text), { status: reply.statusCode, body: JSON.parse(text || "null") }));
    });
  });

  /** Takes a lane's unread events, up to the first that `wanted` (a type or a test) picks. */
  async function until(wanted, lane?) {
    const picks = typeof wanted === "string" ? (event) => event.type === wanted : wanted;
    const taken = [];
    for (;;) {
      const index = unread.findIndex((event) => event.stream_id === lane);
      if (index >= 0) {
        taken.push(...unread.splice(index, 1));
        if (picks(taken.at(-1))) return taken;
      } else if (closeCode) throw new Error(`The socket closed with ${closeCode}.`);
      else await once(changes, "change");
    }
  }

  /** Reads a lane to its next last event. */
  async function finish(lane?) {
    const taken = await until(isLast, lane);
    const last = taken.at(-1);
    const deltas = taken.filter((event) => event.type === "response.output_text.delta");
    const text = deltas.map((event) => event.delta).join("");
    return { events: taken, last, response: last.response, id: last.response?.id, error: last.error, text };
  }

  const send = (frame) => ws.send(typeof frame === "string" ? frame : JSON.stringify(frame));
  const create = (fields) => send({ type: "response.create", model: "m", store: false, ...fields });

  function turn(fields) {
    create(fields);
    return finish(fields.stream_id);
  }

  return { ws, events, frames, closed, send, create, until, finish, turn };
}
