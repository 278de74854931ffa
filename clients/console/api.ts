import { remoteError, TurnwireError } from "../client/error.ts";

const KEY_NAME = `turnwire.key:${location.pathname}`;

/** The gateway that served this page, as one caller sees it. */
export class Api {
  /** With the base path, and no slash at the end. */
  readonly url = new URL(".", location.href).href.slice(0, -1);
  readonly key: string | undefined;

  constructor(key = tabStorage()?.getItem(KEY_NAME) ?? undefined) {
    this.key = key;
  }

  /** Keeps the key for this tab only: it is gone when the tab closes. */
  remember(): void {
    if (this.key) tabStorage()?.setItem(KEY_NAME, this.key);
  }

  forget(): void {
    tabStorage()?.removeItem(KEY_NAME);
  }

  async get<T>(path: string, query?: Record<string, string>): Promise<T> {
    return (await this.#call("GET", path, query)).json();
  }

  async text(path: string): Promise<string> {
    return (await this.#call("GET", path)).text();
  }

  async delete(path: string): Promise<void> {
    await this.#call("DELETE", path);
  }

  async #call(method: string, path: string, query: Record<string, string> = {}): Promise<Response> {
    const url = new URL(this.url + path);
    url.search = `${new URLSearchParams(query)}`;
    const reply = await fetch(url, {
      method,
      headers: this.key ? { authorization: `Bearer ${this.key}` } : {},
    }).catch((cause) => {
      throw new TurnwireError("connection_failed", "The gateway does not answer.", { cause });
    });
    if (reply.ok) return reply;
    throw remoteError((await reply.json().catch(() => ({}))).error, reply.status);
  }
}

function tabStorage(): Storage | undefined {
  try {
    return sessionStorage;
  } catch {
    // The browser blocks site data, so the key lasts until the page is reloaded.
    return undefined;
  }
}
