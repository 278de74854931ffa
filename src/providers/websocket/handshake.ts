import { createHash, randomBytes } from "node:crypto";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import net, { type Socket } from "node:net";
import tls from "node:tls";

const ACCEPT_SALT = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const UPGRADE = { connection: "Upgrade", upgrade: "websocket", "sec-websocket-version": "13" };

export interface SocketRoute extends Pick<tls.ConnectionOptions, "secureContext" | "checkServerIdentity"> {
  /** For a proxy. Its sockets are read as streams. */
  agent?: http.Agent;
  /** With no proxy: where the system puts each read, past any stream. All sockets can share one. */
  readBuffer?: Buffer;
}

export interface Dial extends SocketRoute {
  /** As `http` or `https`. */
  url: URL;
  headers: Record<string, string>;
  timeout: number;
}

export type HandshakeFailure =
  | { kind: "refused"; reply: Pick<IncomingMessage, "statusCode" | "headers"> }
  | { kind: "unreachable"; cause: unknown };

export interface HandshakeListener {
  upgraded(socket: Socket): void;
  /** What the server sends after the handshake. The bytes are the listener's to keep. */
  read(bytes: Buffer): void;
  /** The listener must then cancel the handshake. */
  failed(failure: HandshakeFailure): void;
}

/** Opens a WebSocket, and returns a function that cancels the attempt. */
export function shakeHands(dial: Dial, listener: HandshakeListener): () => void {
  const { url, headers, timeout, readBuffer, ...route } = dial;
  const key = randomBytes(16).toString("base64");
  const secure = url.protocol === "https:";
  const phase = { upgraded: false };
  const request = (secure ? https : http).get(url, {
    ...route,
    defaultPort: secure ? 443 : 80,
    headers: { ...headers, ...UPGRADE, "sec-websocket-key": key },
    createConnection: readBuffer && (() => connect(dial, readBuffer, phase, listener)),
  });
  const unreachable = (cause: unknown): void => listener.failed({ kind: "unreachable", cause });
  const deadline = setTimeout(() => unreachable(errorWith("ETIMEDOUT")), timeout);
  request.on("error", unreachable);
  request.on("response", ({ statusCode, headers }) => {
    listener.failed({ kind: "refused", reply: { statusCode, headers } });
  });
  request.on("upgrade", (reply, socket, head) => {
    clearTimeout(deadline);
    if (!accepts(reply, key)) {
      socket.destroy();
      unreachable(errorWith("WS_INVALID_HANDSHAKE"));
      return;
    }
    phase.upgraded = true;
    if (!readBuffer) socket.on("data", listener.read.bind(listener));
    listener.upgraded(socket.setNoDelay().resume());
    if (head.length > 0) listener.read(head);
  });
  return () => {
    clearTimeout(deadline);
    request.destroy();
  };
}

function connect(
  { url, secureContext }: Dial,
  buffer: Buffer,
  phase: { upgraded: boolean },
  listener: HandshakeListener,
): Socket {
  const callback = (size: number): boolean => {
    // The next read overwrites the shared buffer, and a turn may keep an event for longer than that.
    const bytes = Buffer.allocUnsafe(size);
    buffer.copy(bytes, 0, 0, size);
    // Node's HTTP client takes the answer to the handshake from the socket's stream.
    if (phase.upgraded) listener.read(bytes);
    else socket.push(bytes);
    return true;
  };
  const secure = url.protocol === "https:";
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const options = { host, port: Number(url.port || (secure ? 443 : 80)), onread: { buffer, callback } };
  const servername = net.isIP(host) ? undefined : host;
  const socket = secure ? tls.connect({ ...options, servername, secureContext }) : net.connect(options);
  return socket;
}

/** No extension or subprotocol is offered, so a server must name none. */
function accepts({ headers }: IncomingMessage, key: string): boolean {
  const proof = createHash("sha1").update(key + ACCEPT_SALT);
  return (
    headers.upgrade?.toLowerCase() === "websocket" &&
    headers["sec-websocket-accept"] === proof.digest("base64") &&
    !headers["sec-websocket-extensions"] &&
    !headers["sec-websocket-protocol"]
  );
}

function errorWith(code: string): Error {
  return Object.assign(new Error(code), { code });
}
