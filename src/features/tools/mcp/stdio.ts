import { once } from "node:events";
import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/client";
import { parseObject } from "../../../support/json.ts";
import type { McpServerConfig } from "../config.ts";
import { BoundedLines } from "./bounded-lines.ts";
import { ServerFault } from "./faults.ts";
import { ServerProcess } from "./process.ts";

const KEPT_STDERR = 2000;

/**
 * The library's own stdio transport hands the child part of the gateway's environment, ends it for one
 * large reply, and leaves its descendants running.
 */
export class StdioTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** The end of what the process wrote there. By this field and `pid` the library knows a stdio transport. */
  stderr = "";
  readonly #server: McpServerConfig;
  readonly #lines: BoundedLines;
  #process: ServerProcess | undefined;

  constructor(server: McpServerConfig, maxMessageSize: number) {
    this.#server = server;
    this.#lines = new BoundedLines(maxMessageSize);
  }

  get pid(): number | undefined {
    return this.#process?.child.pid;
  }

  async start(): Promise<void> {
    this.#process = new ServerProcess(this.#server);
    const { child, ended } = this.#process;
    child.stdin.on("error", () => void this.close());
    child.stdout.on("data", (chunk: Buffer) => this.#read(chunk));
    child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.stderr = (this.stderr + text).slice(-KEPT_STDERR);
    });
    void ended.then(() => {
      for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe.destroy();
      this.onclose?.();
    });
    await once(child, "spawn");
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const stdin = this.#process?.child.stdin;
    if (!stdin?.writable) throw new ServerFault("closed the connection");
    stdin.write(`${JSON.stringify(message)}\n`);
  }

  async close(): Promise<void> {
    await this.#process?.stop();
  }

  #read(chunk: Buffer): void {
    try {
      for (const line of this.#lines.push(chunk)) {
        // Many servers also print a banner or a log here.
        const message = parseObject(line);
        if (message?.jsonrpc) this.onmessage?.(message as JSONRPCMessage);
      }
    } catch {
      this.#process?.child.stdout.destroy();
      void this.close();
    }
  }
}
