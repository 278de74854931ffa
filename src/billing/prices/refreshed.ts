import { readFileSync } from "node:fs";
import { readFile, rename, writeFile } from "node:fs/promises";
import type { PricingConfig, Tariff } from "../../config/sections/prices.ts";
import { decodeText } from "../../config/text.ts";
import { messageOf } from "../../support/errors.ts";
import { asObject, asString, type JsonObject, parseObject } from "../../support/json.ts";
import { requireSpareFiles } from "../../support/late-import.ts";
import type { Logger } from "../../telemetry/logger.ts";
import { type Listings, readModelsDev } from "./models-dev.ts";

const FETCH_TIMEOUT_MS = 30_000;
const RETRY_MS = 60_000;
const MAX_NAMED_MODELS = 5;
const MAX_BYTES = 64 * 1024 ** 2;

type Settings = NonNullable<PricingConfig["catalogue"]>;

/** The last good catalogue from `billing.catalogue.source`. */
export class RefreshedCatalogue {
  /** The day on which it was read. */
  date = "";
  readonly #settings: Settings;
  readonly #log: Logger;
  readonly #onChange: () => void;
  readonly #isUrl: boolean;
  /** The source without what a URL may hold of secrets. */
  readonly #name: string;
  readonly #closing = new AbortController();
  #listings: Listings = new Map();
  #timer: NodeJS.Timeout | undefined;

  constructor(settings: Settings, log: Logger, onChange: () => void) {
    this.#settings = settings;
    this.#log = log;
    this.#onChange = onChange;
    this.#isUrl = /^https?:\/\//i.test(settings.source);
    this.#name = this.#isUrl
      ? settings.source.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/, "")
      : settings.source;
    this.#restoreSavedCopy();
    void this.#refresh(readFileSync);
  }

  find(list: string, name: string): Tariff | undefined {
    return this.#listings.get(list)?.get(name);
  }

  close(): void {
    this.#closing.abort();
    clearTimeout(this.#timer);
  }

  #restoreSavedCopy(): void {
    try {
      const saved = parseObject(readFileSync(this.#settings.saved_copy));
      if (saved?.source === this.#name) this.#adopt(asObject(saved.catalogue), asString(saved.date) ?? "");
    } catch {
      // There is no copy before the first good refresh.
    }
  }

  /** The first read of a file is synchronous, so that its prices hold from the first turn. */
  async #refresh(read: (path: string) => Buffer | Promise<Buffer>): Promise<void> {
    const { source, refresh } = this.#settings;
    let wait = refresh;
    try {
      const reading = this.#isUrl ? download(source, this.#closing.signal) : read(source);
      const bytes = Buffer.isBuffer(reading) ? reading : await reading;
      const document = asObject(JSON.parse(decodeText(bytes, this.#name)));
      this.#adopt(document, new Date().toISOString().slice(0, 10));
      this.#log.info({ source: this.#name }, "Refreshed the price catalogue.");
      await this.#save(document);
    } catch (error) {
      if (this.#closing.signal.aborted) return;
      wait = Math.min(refresh, RETRY_MS);
      const kept = this.date ? `the one of ${this.date}` : "the bundled one";
      this.#log.warn(
        { source: this.#name, reason: messageOf(error) },
        `Could not refresh the price catalogue; keeping ${kept}.`,
      );
    }
    if (!this.#closing.signal.aborted) this.#timer = setTimeout(() => this.#refresh(readFile), wait).unref();
  }

  #adopt(document: JsonObject | undefined, date: string): void {
    if (!document) throw new Error("it is not a JSON object");
    const { listings, unreadable } = readModelsDev(document);
    if (unreadable.length > 0) {
      this.#log.warn(
        { source: this.#name, models: unreadable.length, first: unreadable.slice(0, MAX_NAMED_MODELS) },
        "Models of the price catalogue were left out, since their costs are not numbers in its format.",
      );
    }
    if (listings.size === 0) throw new Error("it has no prices in the format of models.dev's api.json");
    this.#listings = listings;
    this.date = date;
    this.#onChange();
  }

  async #save(catalogue: JsonObject | undefined): Promise<void> {
    const file = this.#settings.saved_copy;
    const draft = `${file}.${process.pid}.tmp`;
    try {
      await writeFile(draft, JSON.stringify({ source: this.#name, date: this.date, catalogue }));
      await rename(draft, file);
    } catch (error) {
      this.#log.warn({ file, reason: messageOf(error) }, "Could not save a copy of the price catalogue.");
    }
  }
}

async function download(url: string, closing: AbortSignal): Promise<Buffer> {
  requireSpareFiles();
  const { EnvHttpProxyAgent, interceptors, request } = await import("undici");
  const agent = new EnvHttpProxyAgent({ maxResponseSize: MAX_BYTES });
  const deadline = setTimeout(() => agent.destroy(new Error("it took too long")), FETCH_TIMEOUT_MS).unref();
  try {
    const dispatcher = agent.compose(interceptors.redirect({ maxRedirections: 3 }));
    const { statusCode, body } = await request(url, { dispatcher, signal: closing });
    const bytes = Buffer.from(await body.arrayBuffer());
    if (statusCode !== 200) throw new Error(`it answered ${statusCode}`);
    return bytes;
  } finally {
    clearTimeout(deadline);
    await agent.destroy();
  }
}
