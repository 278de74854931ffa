import type { Repeating } from "../../../support/timeouts.ts";
import { repeat } from "../../../support/timeouts.ts";
import type { McpServerConfig } from "../config.ts";
import { resolveHeaders } from "./credentials.ts";
import { asFault } from "./faults.ts";
import type { ConnectionPool } from "./pool.ts";

/** Keeps a `required` or `warm_up` server connected, and knows whether it answers. */
export class Watch {
  readonly server: McpServerConfig;
  up = false;
  readonly #pool: ConnectionPool;
  readonly #interval: number;
  readonly #checks: Repeating;

  constructor(server: McpServerConfig, pool: ConnectionPool, interval: number) {
    this.server = server;
    this.#pool = pool;
    this.#interval = interval;
    this.#checks = repeat({ interval, immediate: true }, () => this.#check());
  }

  close(): void {
    void this.#checks.close();
  }

  /** Gives the time until the next check. */
  async #check(): Promise<number> {
    const { server } = this;
    let wait = this.#interval;
    try {
      const headers = await resolveHeaders(server, {}, undefined);
      await this.#pool.use({ server, headers, caller: undefined, guard: undefined }, (connection) =>
        connection.list("tools", 0).catch((fault: unknown) => {
          wait = Math.max(connection.retryAt - performance.now() + 1, Math.min(wait, 100));
          throw fault;
        }),
      );
      this.up = true;
    } catch (thrown) {
      // The health check has no caller's credentials, so a 401 or 403 also shows that the server is up.
      const { status } = asFault(thrown);
      this.up = (status === 401 || status === 403) && takesCallerCredentials(server);
    }
    return this.up ? this.#interval : wait;
  }
}

export function takesCallerCredentials({ headers, forward_headers }: McpServerConfig): boolean {
  const sources = Object.values(headers);
  return (
    forward_headers.length > 0 || sources.some((source) => typeof source === "object" && "from" in source)
  );
}
