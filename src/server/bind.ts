import { once } from "node:events";
import type { AddressInfo, Server } from "node:net";
import { ConfigError } from "../config/error.ts";
import { messageOf } from "../support/errors.ts";
import type { TlsConfig } from "./config.ts";

export interface ListenOptions {
  host: string;
  port: number;
  engine: "auto" | "uws" | "node";
  /** Headers may name users, so they must arrive whole. */
  readsNames?: boolean;
  tls?: TlsConfig | undefined;
  maxMessageSize: number;
}

/** Starts `server` and returns its port, or says which setting to change. */
export async function bind(
  server: Server,
  { host, port }: Pick<ListenOptions, "host" | "port">,
  section = ["server"],
): Promise<number> {
  try {
    await once(server.listen({ host, port }), "listening");
    return (server.address() as AddressInfo).port;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EADDRINUSE") {
      const message = `port ${port} on ${host} is already in use`;
      throw new ConfigError([...section, "port"], message, "Stop what is using it, or choose another port.");
    }
    if (code === "EACCES") {
      const message = `this user may not listen on port ${port}`;
      throw new ConfigError([...section, "port"], message, "Choose a port above 1023.");
    }
    const message = `cannot listen on ${host} (${code ?? messageOf(error)})`;
    throw new ConfigError(
      [...section, "host"],
      message,
      "Use an address of this machine, such as 127.0.0.1.",
    );
  }
}
