import { createServer, type Socket } from "node:net";
import {
  type handleUnaryCall,
  Metadata,
  Server,
  ServerCredentials,
  ServerInterceptingCall,
  type ServerInterceptor,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import type { Authenticator, Caller } from "../../../core/auth/caller.ts";
import { bind } from "../../../server/bind.ts";
import type { TlsConfig } from "../../../server/config.ts";
import { readTlsIdentity } from "../../../server/tls.ts";
import { urlHost } from "../../../support/addresses.ts";
import { gatewayError, toApiError } from "../../../support/errors.ts";
import type { JsonObject } from "../../../support/json.ts";
import type { Logger } from "../../../support/logger.ts";
import { forceAfter } from "../../../support/timeouts.ts";
import type { Renderer } from "../renderer.ts";
import { type Asked, chatCall, completionCall } from "./bodies.ts";
import { METHODS } from "./service.ts";

const MAX_CALLS_A_CONNECTION = 256;

/** By HTTP status. */
const CODES: Record<number, status> = {
  400: status.INVALID_ARGUMENT,
  401: status.UNAUTHENTICATED,
  403: status.PERMISSION_DENIED,
  404: status.NOT_FOUND,
  413: status.RESOURCE_EXHAUSTED,
  429: status.RESOURCE_EXHAUSTED,
  503: status.UNAVAILABLE,
};

export interface GrpcParts {
  host: string;
  port: number;
  tls: TlsConfig | undefined;
  maxMessageSize: number;
  /** How long running calls have to finish when it closes. */
  grace: number;
  renderer: Renderer;
  authenticator: Authenticator;
  log: Logger;
}

function credentialsOf(tls: TlsConfig | undefined): ServerCredentials {
  if (!tls) return ServerCredentials.createInsecure();
  const { cert, key } = readTlsIdentity(tls);
  return ServerCredentials.createSsl(null, [
    { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) },
  ]);
}

export async function listenGrpc(parts: GrpcParts): Promise<{ address: string; close(): Promise<void> }> {
  const { host, renderer, authenticator, log } = parts;
  const callers = new WeakMap<Metadata, Caller>();

  function statusOf(thrown: unknown): StatusObject {
    const error = toApiError(thrown);
    if (error.cause) log.error({ err: error.cause, error: error.code }, "a gRPC call failed");
    const metadata = new Metadata();
    metadata.set("turnwire-error-code", error.code);
    // The details travel as a header, percent-encoded, which half of a surrogate pair cannot be.
    const details = Buffer.from(error.message).toString();
    return { code: CODES[error.status] ?? status.INTERNAL, details, metadata };
  }

  async function admit(url: string, metadata: Metadata, peer: string): Promise<void> {
    const headers = Object.fromEntries(
      Object.entries(metadata.toJSON()).map(([name, values]) => [name, values.join(", ")]),
    );
    const remoteAddress = peer.replace(/:\d+$/, "");
    const caller = await authenticator.authenticate({ method: "POST", url, headers, remoteAddress });
    if (!caller.can("render.create")) {
      throw gatewayError("permission_denied", "This needs the action 'render.create'.");
    }
    callers.set(metadata, caller);
  }

  /** Stands before the handler, so that a stranger's message is never read. */
  const guard: ServerInterceptor = ({ path }, call) =>
    new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, pass) {
            admit(path, metadata, call.getPeer()).then(
              () => pass(metadata),
              (thrown) => call.sendStatus(statusOf(thrown)),
            );
          },
        }),
    });

  const handler =
    (read: (request: JsonObject) => Asked): handleUnaryCall<JsonObject, Buffer> =>
    async (call, respond) => {
      const left = new AbortController();
      call.once("cancelled", () => left.abort());
      try {
        const caller = callers.get(call.metadata);
        if (!caller) throw new Error("A call has passed the guard without a caller.");
        const job = { ...read(call.request), encoding: "protobuf" } as const;
        respond(null, await renderer.render(job, caller, left.signal));
      } catch (thrown) {
        respond(statusOf(thrown));
      }
    };

  const server = new Server({
    interceptors: [guard],
    "grpc.max_receive_message_length": parts.maxMessageSize,
    "grpc.max_concurrent_streams": MAX_CALLS_A_CONNECTION,
    "grpc.enable_channelz": 0,
  });
  // A thread has written the reply already.
  const written = { responseSerialize: (bytes: Buffer) => bytes };
  server.addService(
    {
      chat: { ...METHODS.RenderChat, ...written },
      completion: { ...METHODS.RenderCompletion, ...written },
    },
    { chat: handler(chatCall), completion: handler(completionCall) },
  );

  // A listener of Node's own is one that the workers of `serve --workers` can share.
  const injector = server.createConnectionInjector(credentialsOf(parts.tls));
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.once("close", () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });
  const port = await bind(listener, parts, ["render", "grpc"]).catch((error: unknown) => {
    server.forceShutdown();
    throw error;
  });

  return {
    address: `${urlHost(host)}:${port}`,
    async close() {
      const closed = new Promise((resolve) => listener.close(resolve));
      server.tryShutdown(() => {});
      await forceAfter(parts.grace, closed, () => {
        for (const socket of sockets) socket.destroy();
      });
      server.forceShutdown();
    },
  };
}
