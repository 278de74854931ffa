import type { Bill, Frame } from "../../client/index.ts";
import { type Child, h, setChildren } from "../dom.ts";
import { costOf, count, dollars, duration, isExact, missingRatesOf } from "../format.ts";
import { problem } from "../widgets.ts";
import { Approvals } from "./approvals.ts";
import { callOutput, type ItemView, viewOf } from "./item-views.ts";

function fact(value: string, label: string, title?: string): HTMLElement {
  return h("span", { title }, h("b", {}, value), label && ` ${label}`);
}

function factsOf(bills: Bill[]): Child[] {
  const [first] = bills;
  if (!first) return [];
  const sum = (pick: (bill: Bill) => number): number => bills.reduce((total, bill) => total + pick(bill), 0);
  const about = bills.some(({ usage }) => usage.estimated) ? "≈" : "";
  const cached = sum(({ usage }) => usage.cached_tokens);
  const thought = sum(({ usage }) => usage.reasoning_tokens);
  const unpriced = bills.find((bill) => !bill.cost_nano_usd);
  const total = dollars(sum((bill) => bill.cost_nano_usd?.total ?? 0) / 1e9);
  const cost = unpriced ? costOf(unpriced) : `${bills.every(isExact) ? "" : "≈"}${total}`;
  const missing = missingRatesOf(bills);
  return [
    fact(about + count(sum(({ usage }) => usage.input_tokens)), "tokens in", `${count(cached)} cached`),
    fact(about + count(sum(({ usage }) => usage.output_tokens)), "out", `${count(thought)} for reasoning`),
    cost &&
      fact(cost, bills.length > 1 ? `in ${bills.length} bills` : "", bills.map(({ id }) => id).join("\n")),
    missing && fact("Not exact:", missing),
    first.ttft_ms !== null && fact(duration(first.ttft_ms), "to first token"),
  ];
}

/** One exchange of the transcript: what was asked, the answer as it streams, and what it cost. */
export class TurnView {
  readonly element: HTMLElement;
  readonly approvals = new Approvals();
  readonly #body = h("div", { class: "answer-body" });
  readonly #model: HTMLElement;
  readonly #facts = h("div", { class: "facts" });
  readonly #notes = h("div", { class: "notes" });
  readonly #waiting = h("span", { class: "badge warn" }, "Connection lost. The turn runs on.");
  readonly #bills: Bill[] = [];
  readonly #responses = new Set<string>();
  /** Those of the current response, by `output_index`. */
  readonly #items = new Map<number | undefined, ItemView>();

  /** A turn that only answers approval requests has no `question`. */
  constructor(question: string | undefined, model: string) {
    this.#model = h("div", { class: "speaker" }, model);
    const footer = h("footer", {}, this.#facts, this.#notes);
    const answer = h("div", { class: "answer" }, this.#model, this.#body, footer);
    this.element = h(
      "article",
      { class: "turn", "aria-busy": "true" },
      question && h("p", { class: "question" }, question),
      answer,
    );
  }

  event(frame: Frame): void {
    const { type, item, output_index, response } = frame;
    if (type === "response.created" && response) {
      this.#responses.add(response.id);
      this.#items.clear();
    } else if (item && type.startsWith("response.output_item.")) {
      const view = this.#items.get(output_index) ?? this.#add(output_index, viewOf(item));
      if (item.call_id) view.element.dataset.call = item.call_id;
      if (!type.endsWith(".done")) return;
      view.done(item);
      if (item.type === "mcp_approval_request") view.element.append(this.approvals.ask(item));
    } else if (type.endsWith(".delta") && typeof frame.delta === "string") {
      this.#items.get(output_index)?.delta(frame);
    } else if (type === "response.incomplete") {
      const reason = response?.incomplete_details?.reason ?? "incomplete";
      if (reason !== "cancelled" && reason !== "steered") this.note(`Cut short: ${reason}`, "warn");
    }
  }

  /** Takes the bill if it is this turn's. That of a failed turn comes after the turn has ended. */
  bill(bill: Bill): void {
    if (!this.#responses.has(bill.response_id ?? "")) return;
    this.#bills.push(bill);
    const served = `${bill.provider}/${bill.model}`;
    const asked = bill.requested_model;
    this.#model.textContent = served === asked ? served : `${asked} → ${served}`;
    setChildren(this.#facts, ...factsOf(this.#bills));
  }

  toolResult(callId: string, output: unknown): void {
    const calls = this.#body.querySelectorAll(`[data-call="${CSS.escape(callId)}"]`);
    calls[calls.length - 1]?.append(callOutput(output));
  }

  steered(text: string): void {
    this.#body.append(h("p", { class: "question" }, text));
  }

  disconnected(): void {
    this.#notes.append(this.#waiting);
  }

  resumed(afterMs: number): void {
    this.#waiting.remove();
    this.note(`Resumed after ${duration(afterMs)}`, "good");
  }

  note(text: string, tone: "good" | "warn"): void {
    this.#notes.append(h("span", { class: `badge ${tone}` }, text));
  }

  end(error?: unknown): void {
    if (error) this.#body.append(problem(error));
    this.#waiting.remove();
    this.element.ariaBusy = "false";
  }

  #add(index: number | undefined, view: ItemView): ItemView {
    this.#items.set(index, view);
    this.#body.append(view.element);
    return view;
  }
}
