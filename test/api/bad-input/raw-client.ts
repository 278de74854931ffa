import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";

export const [TEXT, PING, COMPRESSED_TEXT] = [0x81, 0x89, 0xc1];

/** A client's frame of under 64 KB. Its mask is zero, so the payload stays as it is. */
export function frame(kind, payload) {
  const { length } = Buffer.from(payload);
  const size = length < 126 ? [0x80 | length] : [0xfe, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([kind, ...size, 0, 0, 0, 0]), Buffer.from(payload)]);
}

export const repeated = (bytes, count) => Buffer.alloc(bytes.length * count, bytes);

/** A TCP connection to the gateway, for what no client library would send. */
export async function rawConnection(url) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  let heard = "";
  socket.setEncoding("latin1").on("data", (text) => {
    heard += text;
  });
  const closed = new Promise((resolve) => socket.on("close", resolve));
  await once(socket, "connect");
  return { socket, closed, heard: () => heard };
}

export async function rawSocket(url) {
  const connection = await rawConnection(url);
  const head = [
    ...["GET /v1/responses HTTP/1.1", "host: 127.0.0.1", "connection: upgrade", "upgrade: websocket"],
    ...["sec-websocket-version: 13", `sec-websocket-key: ${Buffer.alloc(16).toString("base64")}`],
    "sec-websocket-extensions: permessage-deflate",
  ];
  connection.socket.write(`${head.join("\r\n")}\r\n\r\n`);
  await once(connection.socket, "data");
  return connection;
}
