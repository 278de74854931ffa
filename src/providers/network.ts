import { readFileSync } from "node:fs";
import { checkServerIdentity, createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { getProxyForUrl } from "proxy-from-env";
import type { Dispatcher } from "undici";
import { fileToText } from "../support/bytes-to-text.ts";
import { lateImport, requireSpareFiles } from "../support/late-import.ts";
import type { ProviderConfig } from "./config/provider.ts";
import type { SocketRoute } from "./websocket/handshake.ts";

const READ_BUFFER_BYTES = 128 * 1024;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

const loadProxyAgent = lateImport(() => import("https-proxy-agent"));

/** How to reach one provider: its proxy, its certificate authorities and its pool of connections. */
export class Network {
  readonly #connectTimeout: number;
  readonly #hostname: string;
  readonly #proxy: string;
  readonly #secureContext: SecureContext | undefined;
  #readBuffer: Buffer | undefined;
  #dispatcher: Promise<Dispatcher> | undefined;

  constructor(config: ProviderConfig, url: URL) {
    // Plain HTTP to this machine is a local model, which no proxy could reach.
    const isLocal = url.protocol === "http:" && LOOPBACK.test(url.hostname);
    this.#proxy = config.proxy ?? (isLocal ? "" : getProxyForUrl(url.href));
    this.#hostname = url.hostname.replace(/^\[|\]$/g, "");
    this.#connectTimeout = config.connect_timeout;
    if (config.ca_file) {
      const authorities = fileToText(readFileSync(config.ca_file), { name: config.ca_file });
      if (!authorities.includes("BEGIN CERTIFICATE")) throw new Error("it holds no PEM certificate");
      this.#secureContext = createSecureContext({ ca: [...rootCertificates, authorities] });
    }
  }

  async dispatcher(): Promise<Dispatcher> {
    if (!this.#dispatcher) requireSpareFiles();
    this.#dispatcher ??= import("undici").then(({ Agent, ProxyAgent }) => {
      const connect = { timeout: this.#connectTimeout, secureContext: this.#secureContext };
      // Silence is measured by the turn, which knows when it has paused the stream itself.
      const options = { headersTimeout: 0, bodyTimeout: 0 };
      return this.#proxy
        ? new ProxyAgent({ ...options, uri: this.#proxy, requestTls: connect })
        : new Agent({ ...options, connect });
    });
    return this.#dispatcher;
  }

  async socketOptions(): Promise<SocketRoute> {
    const secureContext = this.#secureContext;
    if (!this.#proxy) {
      this.#readBuffer ??= Buffer.allocUnsafeSlow(READ_BUFFER_BYTES);
      return { secureContext, readBuffer: this.#readBuffer };
    }
    const { HttpsProxyAgent } = await loadProxyAgent();
    return {
      secureContext,
      agent: new HttpsProxyAgent(this.#proxy),
      // The agent drops a host that is an IP address, and Node would check the certificate for "localhost".
      checkServerIdentity: (_, certificate) => checkServerIdentity(this.#hostname, certificate),
    };
  }

  async close(): Promise<void> {
    await (await this.#dispatcher)?.destroy();
  }
}
