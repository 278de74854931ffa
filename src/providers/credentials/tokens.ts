import { type ApiError, toApiError } from "../../support/errors.ts";

const REFRESH_MARGIN_MS = 5 * 60_000;
const COOLDOWN_MS = 1000;

export interface Token {
  value: string;
  lifetimeMs: number;
}

/** A short-lived token that every call to one provider shares, with one refresh in flight at a time. */
export class SharedToken {
  readonly #fetch: () => Promise<Token>;
  #current: { value: string; refreshAt: number; expiresAt: number } | undefined;
  #refreshing: Promise<string> | undefined;
  #failure: { error: ApiError; until: number } | undefined;

  constructor(fetch: () => Promise<Token>) {
    this.#fetch = fetch;
  }

  get latest(): string | undefined {
    return this.#current?.value;
  }

  async get(): Promise<string> {
    const now = Date.now();
    const current = this.#current;
    if (!current || now >= current.expiresAt) return this.#refresh();
    // The old token still works, so no turn waits for the new one, or fails for want of it.
    if (now >= current.refreshAt) this.#refresh().catch(() => {});
    return current.value;
  }

  /** The provider has refused the token. */
  forget(): void {
    if (this.#current) this.#current.expiresAt = 0;
  }

  async #refresh(): Promise<string> {
    if (this.#failure && Date.now() < this.#failure.until) throw this.#failure.error;
    this.#refreshing ??= this.#renew().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  async #renew(): Promise<string> {
    const askedAt = Date.now();
    try {
      const { value, lifetimeMs } = await this.#fetch();
      const expiresAt = askedAt + lifetimeMs;
      this.#current = {
        value,
        expiresAt,
        refreshAt: expiresAt - Math.min(REFRESH_MARGIN_MS, lifetimeMs / 2),
      };
      return value;
    } catch (thrown) {
      this.#failure = { error: toApiError(thrown), until: Date.now() + COOLDOWN_MS };
      throw thrown;
    }
  }
}
