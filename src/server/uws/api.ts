// The part of uWebSockets.js that 20.30 and current releases share. Both builds are optional, so their own
// types cannot be imported.

type Data = string | Uint8Array;
type Opaque = object;

export interface UwsRequest {
  getCaseSensitiveMethod(): string;
  getUrl(): string;
  getQuery(): string | undefined;
  forEach(visit: (name: string, value: string) => void): void;
}

export interface UwsResponse {
  writeStatus(status: string): void;
  writeHeader(name: string, value: string): void;
  /** False if uWS now holds bytes that it could not send. */
  write(chunk: Data): boolean;
  end(body?: Data, closeConnection?: boolean): void;
  /** Given a length, 20.30 also closes the connection unannounced, so that header is written beforehand. */
  endWithoutBody(): void;
  close(): void;
  cork(writes: () => void): void;
  pause(): void;
  resume(): void;
  onAborted(listener: () => void): void;
  onData(listener: (chunk: ArrayBuffer, last: boolean) => void): void;
  onWritable(listener: () => boolean): void;
  getRemoteAddressAsText(): ArrayBuffer;
  upgrade(userData: object, key: string, protocol: string, extensions: string, context: Opaque): void;
}

export interface UwsWebSocket {
  send(data: Data, binary: boolean): void;
  ping(): void;
  cork(writes: () => void): void;
  getBufferedAmount(): number;
  end(code: number, reason: string): void;
  close(): void;
}

/** uWS copies the properties of an upgrade's `userData` onto the socket. */
export interface UwsBehavior<UserData> {
  compression: number;
  idleTimeout: number;
  maxBackpressure: number;
  maxLifetime: number;
  maxPayloadLength: number;
  sendPingsAutomatically: boolean;
  upgrade(response: UwsResponse, request: UwsRequest, context: Opaque): void;
  open(socket: UwsWebSocket & UserData): void;
  message(socket: UwsWebSocket & UserData, data: ArrayBuffer, binary: boolean): void;
  drain(socket: UwsWebSocket & UserData): void;
  ping(socket: UwsWebSocket & UserData): void;
  pong(socket: UwsWebSocket & UserData): void;
  close(socket: UwsWebSocket & UserData): void;
}

export interface UwsApp {
  ws<UserData>(pattern: string, behavior: UwsBehavior<UserData>): void;
  any(pattern: string, handler: (response: UwsResponse, request: UwsRequest) => void): void;
  listen(host: string, port: number, options: number, done: (socket: Opaque | false) => void): void;
  close(): void;
}

export interface Uws {
  App(): UwsApp;
  SSLApp(options: { cert_file_name: string; key_file_name: string; passphrase: string }): UwsApp;
  us_socket_local_port(socket: Opaque): number;
  us_listen_socket_close(socket: Opaque): void;
}
