import type { Frame } from "../../client/index.ts";
import { followEnd, h, oncePerPaint } from "../dom.ts";
import { costOf, count } from "../format.ts";

const MAX_FRAMES = 1000;
const HOUSEKEEPING = /^turnwire:(ping|pong|ack)$/;

type Direction = "sent" | "received";

function hintOf(frame: Frame): string {
  const { type, delta, bill, item, error } = frame;
  if (type === "turnwire:session") return frame.resumed ? "resumed" : "new";
  if (type === "response.create") return `${frame.model}`;
  if (type === "error") return `${(error as { code: string }).code}`;
  if (bill) return costOf(bill);
  return item?.type ?? JSON.stringify(delta) ?? "";
}

function summaryOf(frame: Frame, direction: Direction, hint: HTMLElement): HTMLElement {
  return h(
    "summary",
    {},
    h("span", { class: "arrow", role: "img", "aria-label": direction }, direction === "sent" ? "↑" : "↓"),
    h("span", { class: "frame-type" }, frame.type),
    hint,
  );
}

function rowOf(frame: Frame, direction: Direction): HTMLElement {
  const kind = frame.type === "error" ? "error" : frame.type.startsWith("turnwire:") ? "extension" : "";
  const summary = summaryOf(frame, direction, h("span", { class: "frame-hint" }, hintOf(frame)));
  // The token would let a screenshot's reader, with the same key, take the session over.
  const shown = frame.resume_token ? { ...frame, resume_token: "…" } : frame;
  const ontoggle = (): void => {
    if (row.childElementCount === 1) row.append(h("pre", {}, JSON.stringify(shown, null, 2)));
  };
  const row = h("details", { class: `frame ${direction} ${kind}`, ontoggle }, summary);
  return row;
}

/** Deltas that follow one another fold into one row, or they would bury every other frame. */
class DeltaRun {
  readonly type: string;
  readonly element: HTMLElement;
  readonly #tally = h("span", { class: "badge" });
  #length = 0;

  constructor(first: Frame) {
    this.type = first.type;
    this.element = h("details", { class: "frame run" }, summaryOf(first, "received", this.#tally));
  }

  add(row: HTMLElement): void {
    this.element.append(row);
    this.#tally.textContent = `× ${count(++this.#length)}`;
  }
}

/** The latest frames in both directions, each of which opens to its JSON. */
export class FrameLog {
  readonly #list = h("div");
  readonly element = h("div", { class: "frames" }, this.#list);
  readonly #rows: HTMLElement[] = [];
  readonly #undrawn: (() => void)[] = [];
  #run: DeltaRun | undefined;
  readonly #draw = oncePerPaint(() => {
    for (const draw of this.#undrawn.splice(0)) draw();
    for (const row of this.#rows.splice(0, this.#rows.length - MAX_FRAMES)) {
      const run = row.closest(".run");
      row.remove();
      if (run?.childElementCount === 1) run.remove();
    }
  });

  constructor() {
    followEnd(this.element, this.#list);
  }

  add(frame: Frame, direction: Direction): void {
    if (HOUSEKEEPING.test(frame.type)) return;
    this.#later(() =>
      this.#append(rowOf(frame, direction), frame.type.endsWith(".delta") ? frame : undefined),
    );
  }

  mark(text: string): void {
    this.#later(() => this.#append(h("p", { class: "frame-mark" }, text)));
  }

  #append(row: HTMLElement, delta?: Frame): void {
    this.#rows.push(row);
    if (this.#run?.type !== delta?.type) {
      this.#run = delta && new DeltaRun(delta);
      if (this.#run) this.#list.append(this.#run.element);
    }
    if (this.#run) this.#run.add(row);
    else this.#list.append(row);
  }

  #later(draw: () => void): void {
    // A tab in the background paints nothing.
    if (this.#undrawn.push(draw) > MAX_FRAMES) this.#undrawn.shift();
    this.#draw();
  }
}
