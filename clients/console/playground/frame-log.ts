import type { Frame } from "../../client/index.ts";
import { followEnd, h, oncePerPaint } from "../dom.ts";

const MAX_ROWS = 1000;
const HOUSEKEEPING = /^turnwire:(ping|pong|ack)$/;

function rowOf(frame: Frame, direction: "sent" | "received"): HTMLElement {
  const kind = frame.type === "error" ? "error" : frame.type.startsWith("turnwire:") ? "extension" : "";
  const hint = frame.type === "turnwire:session" ? { resumed: frame.resumed } : frame.delta;
  const summary = h(
    "summary",
    {},
    h("span", { class: "arrow", role: "img", "aria-label": direction }, direction === "sent" ? "↑" : "↓"),
    h("span", { class: "frame-type" }, frame.type),
    h("span", { class: "frame-hint" }, JSON.stringify(hint)),
  );
  // The token would let a screenshot's reader, with the same key, take the session over.
  const shown = frame.resume_token ? { ...frame, resume_token: "…" } : frame;
  const ontoggle = (): void => {
    if (row.childElementCount === 1) row.append(h("pre", {}, JSON.stringify(shown, null, 2)));
  };
  const row = h("details", { class: `frame ${direction} ${kind}`, ontoggle }, summary);
  return row;
}

/** The latest frames in both directions, each of which opens to its JSON. */
export class FrameLog {
  readonly #rows = h("div");
  readonly element = h("div", { class: "frames" }, this.#rows);
  readonly #undrawn: (() => HTMLElement)[] = [];
  readonly #draw = oncePerPaint(() => {
    this.#rows.append(...this.#undrawn.splice(0).map((make) => make()));
    while (this.#rows.childElementCount > MAX_ROWS) this.#rows.firstChild?.remove();
  });

  constructor() {
    followEnd(this.element, this.#rows);
  }

  add(frame: Frame, direction: "sent" | "received"): void {
    if (!HOUSEKEEPING.test(frame.type)) this.#push(() => rowOf(frame, direction));
  }

  mark(text: string): void {
    this.#push(() => h("p", { class: "frame-mark" }, text));
  }

  #push(make: () => HTMLElement): void {
    // A tab in the background paints nothing.
    if (this.#undrawn.push(make) > MAX_ROWS) this.#undrawn.shift();
    this.#draw();
  }
}
