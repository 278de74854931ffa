import type { ConfigDocument } from "../../config/document.ts";
import { ConfigError, type ConfigProblem } from "../../config/error.ts";
import { isObject } from "../../support/json.ts";

/** Rewrites another program's references as Turnwire's. Undefined for one that has no counterpart. */
export type Translate = (text: string) => string | undefined;

interface Source {
  document: ConfigDocument;
  translate: Translate;
  /** By path: true once a setting is carried, or else why it is not. */
  outcomes: Map<string, true | string>;
}

/**
 * A place in another program's config. Whatever no converter takes is listed as left behind, so none can
 * drop a setting silently, not even one that it has never heard of.
 */
export class Setting {
  /** As it was written. Looking at it does not count as carrying it. */
  readonly raw: unknown;
  readonly #path: PropertyKey[];
  readonly #source: Source;

  static of(document: ConfigDocument, translate: Translate): Setting {
    return new Setting(document.value, [], { document, translate, outcomes: new Map() });
  }

  private constructor(raw: unknown, path: PropertyKey[], source: Source) {
    this.raw = raw ?? undefined;
    this.#path = path;
    this.#source = source;
  }

  get present(): boolean {
    return this.raw !== undefined;
  }

  get key(): string {
    return String(this.#path.at(-1));
  }

  /** `path` is keys with dots between them. */
  at(path: string): Setting {
    return path.split(".").reduce<Setting>((setting, key) => setting.#child(key), this);
  }

  /** A list's items, or a section's values. */
  children(): Setting[] {
    const keys = Array.isArray(this.raw)
      ? [...this.raw.keys()]
      : isObject(this.raw)
        ? Object.keys(this.raw)
        : [];
    return keys.map((key) => this.#child(key));
  }

  /** Carries the whole value. */
  take(): unknown {
    if (Array.isArray(this.raw)) {
      return this.children()
        .map((item) => item.take())
        .filter((item) => item !== undefined);
    }
    if (isObject(this.raw))
      return Object.fromEntries(this.children().map((one) => [one.key, one.present ? one.take() : null]));
    const value = typeof this.raw === "string" ? this.#source.translate(this.raw) : this.raw;
    return value === undefined ? this.leave("Turnwire has no such form of reference") : this.takeAs(value);
  }

  /** Counts it as carried, in the form of `value`. */
  takeAs<Value>(value: Value): Value {
    this.#source.outcomes.set(this.#id, true);
    return value;
  }

  text(): string | undefined {
    if (typeof this.raw === "object") return this.leave("expected one value");
    const value = this.take();
    return value === undefined || value === "" ? undefined : String(value);
  }

  texts(): string[] | undefined {
    const settings = Array.isArray(this.raw) ? this.children() : [this];
    return this.present ? settings.flatMap((one) => one.text() ?? []) : undefined;
  }

  /** Python's YAML also reads `yes` and `on` as true. A reference stays one. */
  flag(): boolean | string | undefined {
    const text = this.text();
    return text === undefined || text.includes("${") ? text : /^(true|yes|on|1)$/i.test(text);
  }

  number(): number | undefined {
    const value = Number(this.text()?.replaceAll("_", ""));
    return Number.isFinite(value) ? value : this.leave("expected a plain number");
  }

  /** A number, or a reference to one. */
  count(): number | string | undefined {
    const text = this.text();
    return text?.includes("${") ? text : this.number();
  }

  /** A number of seconds, as a duration. */
  seconds(): string | undefined {
    return this.count()?.toString().concat("s");
  }

  leave(reason: string): undefined {
    if (this.present) this.#source.outcomes.set(this.#id, reason);
    return undefined;
  }

  refuse(message: string, suggestion?: string): never {
    throw new ConfigError([{ ...this.#problem(message), suggestion }]);
  }

  /** What was not carried. A section of which nothing was is named once. No value is quoted. */
  leftBehind(): ConfigProblem[] {
    const outcome = this.#source.outcomes.get(this.#id);
    if (typeof outcome === "string") return [this.#problem(outcome)];
    if (outcome || this.#isEmpty()) return [];
    if (this.#path.length > 0 && !this.#isTouched()) return [this.#problem("has no counterpart")];
    return this.children().flatMap((child) => child.leftBehind());
  }

  get #id(): string {
    return JSON.stringify(this.#path);
  }

  #child(key: string | number): Setting {
    const holds = typeof this.raw === "object" && Object.hasOwn(this.raw as object, key);
    return new Setting(
      holds ? Reflect.get(this.raw as object, key) : undefined,
      [...this.#path, key],
      this.#source,
    );
  }

  #isEmpty(): boolean {
    return typeof this.raw === "object" ? this.children().every((child) => child.#isEmpty()) : !this.present;
  }

  #isTouched(): boolean {
    return this.#source.outcomes.has(this.#id) || this.children().some((child) => child.#isTouched());
  }

  #problem(message: string): ConfigProblem {
    return { location: this.#source.document.locate(this.#path), path: this.#path, message };
  }
}

/** The first of these that was written, or else the last. */
export function firstOf(first: Setting, ...others: Setting[]): Setting {
  return others.reduce((chosen, next) => (chosen.present ? chosen : next), first);
}
