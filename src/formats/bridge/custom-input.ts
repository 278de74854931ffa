import { parseObject } from "../../support/json.ts";

const OPENING = /^\s*\{\s*"input"\s*:\s*"/;
const LONGEST_OPENING = 64;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", t: "\t", r: "\r", b: "\b", f: "\f" };
const TOKEN = /([^"\\]+)|\\u([0-9a-fA-F]{4})|\\([^u])|\\(u)(?=.{4})/sy;

/** Takes a custom tool's bare text out of `{"input":"…"}` while the arguments are still arriving. */
export class CustomInput {
  #state: "opening" | "text" | "closed" | "other" = "opening";
  #unread = "";
  #highSurrogate = "";

  /** The text that `fragment` adds. */
  push(fragment: string): string {
    if (this.#state === "closed") return "";
    this.#unread += fragment;
    if (this.#state === "opening") this.#findOpening();
    return this.#state === "text" ? this.#readText() : "";
  }

  /** The rest. Arguments of another shape give their one string, or else themselves, so no edit is lost. */
  end(): string {
    if (this.#state === "text" || this.#state === "closed") return this.#highSurrogate;
    const args = parseObject(this.#unread);
    if (!args) return this.#unread;
    const values = "input" in args ? [args.input] : Object.values(args);
    const [only = ""] = values;
    return values.length <= 1 && typeof only === "string" ? only : this.#unread;
  }

  #findOpening(): void {
    const opening = OPENING.exec(this.#unread);
    if (opening) {
      this.#unread = this.#unread.slice(opening[0].length);
      this.#state = "text";
    } else if (this.#unread.length > LONGEST_OPENING) {
      this.#state = "other";
    }
  }

  #readText(): string {
    const tokens = new RegExp(TOKEN);
    let text = this.#highSurrogate;
    let position = 0;
    for (let token = tokens.exec(this.#unread); token; token = tokens.exec(this.#unread)) {
      const [, plain, code, escaped, stray] = token;
      if (code) text += String.fromCharCode(Number.parseInt(code, 16));
      else text += escaped ? (ESCAPES[escaped] ?? escaped) : (plain ?? stray);
      position = tokens.lastIndex;
    }
    this.#unread = this.#unread.slice(position);
    if (this.#unread.startsWith('"')) this.#state = "closed";
    // Half of a surrogate pair is not valid in a delta of its own: strict JSON parsers refuse it.
    this.#highSurrogate = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
    return this.#highSurrogate ? text.slice(0, -1) : text;
  }
}
