import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from "jose";
import { EnvHttpProxyAgent, request } from "undici";
import { messageOf } from "../../../support/errors.ts";
import { parseObject } from "../../../support/json.ts";
import type { Logger } from "../../../support/logger.ts";
import { cannotCheck } from "../strategy.ts";
import type { JwtConfig } from "./config.ts";

const TIMEOUT_MS = 5000;
const MAX_BYTES = 1024 * 1024;

/**
 * An issuer's published keys. jose's own remote set pauses only after a fetch that worked, so with the
 * issuer down every request would cause another.
 */
export class RemoteKeys {
  readonly #url: string;
  readonly #config: JwtConfig;
  readonly #log: Logger;
  readonly #dispatcher = new EnvHttpProxyAgent({ maxResponseSize: MAX_BYTES });
  #keys: JWTVerifyGetKey | undefined;
  #fetchedAt = 0;
  #pausedUntil = 0;
  #failing = false;
  #pending: Promise<void> | undefined;

  constructor(url: string, config: JwtConfig, log: Logger) {
    this.#url = url;
    this.#config = config;
    this.#log = log;
  }

  readonly find: JWTVerifyGetKey = async (header, token) => {
    const age = Date.now() - this.#fetchedAt;
    if (!this.#keys || age > this.#config.jwks_max_age) return (await this.#fresh())(header, token);
    if (age > this.#config.jwks_refresh) void this.#refresh();
    try {
      return await this.#keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      // The issuer may have a new key. Anyone can make up a key id, so a pause follows this fetch.
      const fresh = this.#fresh();
      if (this.#pending) this.#pause();
      return (await fresh)(header, token);
    }
  };

  close(): Promise<void> {
    return this.#dispatcher.destroy();
  }

  async #fresh(): Promise<JWTVerifyGetKey> {
    await this.#refresh();
    if (this.#failing || !this.#keys) throw cannotCheck("its issuer");
    return this.#keys;
  }

  #refresh(): Promise<void> | undefined {
    if (Date.now() >= this.#pausedUntil) {
      this.#pending ??= this.#fetch().finally(() => {
        this.#pending = undefined;
      });
    }
    return this.#pending;
  }

  #pause(): void {
    this.#pausedUntil = Date.now() + this.#config.jwks_cooldown;
  }

  async #fetch(): Promise<void> {
    try {
      const { statusCode, body } = await request(this.#url, {
        dispatcher: this.#dispatcher,
        headers: { accept: "application/jwk-set+json, application/json", "user-agent": "turnwire" },
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      const set: unknown = parseObject(await body.text());
      if (statusCode !== 200) throw new Error(`status ${statusCode}`);
      this.#keys = createLocalJWKSet(set as JSONWebKeySet);
      this.#fetchedAt = Date.now();
      this.#failing = false;
    } catch (error) {
      this.#failing = true;
      this.#pause();
      this.#log.warn({ reason: messageOf(error) }, "auth.jwt.jwks_url could not be read");
    }
  }
}
