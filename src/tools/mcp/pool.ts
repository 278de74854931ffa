import { LRUCache } from "lru-cache";
import { Connection } from "./connection.ts";
import { type Endpoint, poolKey } from "./endpoint.ts";
import { ServerFault } from "./faults.ts";
import { McpNetwork } from "./network.ts";
import type { SessionParts } from "./session.ts";

interface Pooled {
  connection: Connection;
  /** Its running calls, and the places that keep it. It is closed when the last lets go. */
  holders: number;
}

/** Connections by server, credentials and tenant. One that is evicted is closed once its calls are over. */
export class ConnectionPool {
  readonly #parts: SessionParts;
  readonly #recent: LRUCache<string, Pooled>;
  /** Every connection that is open, evicted or not. */
  readonly #open = new Map<string, Pooled>();
  /** Shared stdio servers and watched ones, which neither age nor tenants' traffic may push out. */
  readonly #kept = new Map<string, [key: string, pooled: Pooled]>();
  readonly #closing = new Set<Promise<void>>();
  #closed = false;

  constructor({ config, log }: Omit<SessionParts, "network">) {
    this.#parts = { config, log, network: new McpNetwork(config) };
    this.#recent = new LRUCache({
      max: config.max_connections,
      ttl: config.idle_timeout,
      ttlAutopurge: true,
      updateAgeOnGet: true,
      dispose: (pooled, key) => this.#release(key, pooled),
    });
  }

  async use<Result>(endpoint: Endpoint, work: (connection: Connection) => Promise<Result>): Promise<Result> {
    if (this.#closed) throw new ServerFault("is being disconnected");
    const key = poolKey(endpoint);
    const pooled = this.#open.get(key) ?? { connection: new Connection(endpoint, this.#parts), holders: 0 };
    this.#open.set(key, pooled);
    pooled.holders++;
    this.#remember(endpoint, key, pooled);
    try {
      return await work(pooled.connection);
    } finally {
      this.#release(key, pooled);
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#recent.clear();
    await Promise.all([
      ...this.#closing,
      ...[...this.#open.values()].map(({ connection }) => connection.close()),
    ]);
    await this.#parts.network.close();
  }

  #remember({ server, caller }: Endpoint, key: string, pooled: Pooled): void {
    const earlier = this.#kept.get(server.name);
    if (earlier?.[0] === key || this.#recent.get(key) === pooled) return;
    pooled.holders++;
    if (caller && !(server.protocol === "stdio" && server.share === "all")) this.#recent.set(key, pooled);
    else {
      this.#kept.set(server.name, [key, pooled]);
      // Its secret file has changed.
      if (earlier) this.#release(...earlier);
    }
  }

  #release(key: string, pooled: Pooled): void {
    if (--pooled.holders > 0) return;
    this.#open.delete(key);
    const closing = pooled.connection.close().finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }
}
