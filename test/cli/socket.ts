import { on, once } from "node:events";
import { WebSocket } from "ws";

/** A socket whose `until` reads events up to the first of a type. */
export async function openSocket(url) {
  const socket = new WebSocket(`${url}/v1/responses`);
  const messages = on(socket, "message", { close: ["close"] });
  const closed = new Promise((resolve) => socket.on("close", resolve));
  await once(socket, "open");
  return {
    closed,
    create: (request) => socket.send(JSON.stringify({ type: "response.create", ...request })),
    async until(...types) {
      for (;;) {
        const { value, done } = await messages.next();
        if (done) throw new Error(`The socket closed before ${types}.`);
        const event = JSON.parse(value[0]);
        if (types.includes(event.type)) return event;
      }
    },
  };
}
