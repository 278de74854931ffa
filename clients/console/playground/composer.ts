import { h } from "../dom.ts";
import { icon } from "../icons.ts";

interface ComposerOptions {
  models: string[];
  /** Tells whether the text was taken. */
  onSend(text: string): boolean;
  onStop(): void;
  onModel(): void;
}

/** The message box, with the choice of model. */
export class Composer {
  readonly element: HTMLFormElement;
  readonly #text: HTMLTextAreaElement;
  readonly #list: HTMLSelectElement;
  /** Providers serve more models than they list. */
  readonly #typed: HTMLInputElement;
  readonly #send: HTMLButtonElement;
  readonly #stop: HTMLButtonElement;

  constructor({ models, onSend, onStop, onModel }: ComposerOptions) {
    const onkeydown = (event: KeyboardEvent): void => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      this.element.requestSubmit();
    };
    const onsubmit = (event: Event): void => {
      event.preventDefault();
      const text = this.#text.value.trim();
      if (text && onSend(text)) this.#text.value = "";
    };
    const onchange = (): void => {
      this.#showTyped();
      if (!this.#typed.hidden) this.#typed.focus();
      onModel();
    };
    this.#text = h("textarea", { rows: 1, "aria-label": "Message", onkeydown });
    const options = [
      ...models.map((id) => h("option", {}, id)),
      h("option", { value: "" }, "Another model…"),
    ];
    this.#list = h("select", { "aria-label": "Model", onchange }, ...options);
    const typed = { "aria-label": "Model name", placeholder: "provider/model", autocapitalize: "none" };
    this.#typed = h("input", { ...typed, required: true, oninput: onModel });
    this.#send = h(
      "button",
      { class: "primary round", "aria-label": "Send", title: "Send (Enter)" },
      icon("send"),
    );
    const stop = { type: "button", class: "primary round stop", "aria-label": "Stop", title: "Stop (Esc)" };
    this.#stop = h("button", { ...stop, onclick: onStop }, icon("stop"));
    const row = h("div", { class: "composer-row" }, this.#list, this.#typed, this.#send, this.#stop);
    this.element = h("form", { class: "composer", onsubmit }, this.#text, row);
    this.#showTyped();
    this.setRunning(false);
  }

  get model(): string {
    return this.#list.value || this.#typed.value.trim();
  }

  setRunning(running: boolean): void {
    // A button that hides while it has the focus would leave the keyboard nowhere.
    const hadFocus = document.activeElement === (running ? this.#send : this.#stop);
    this.#send.hidden = running;
    this.#stop.hidden = !running;
    this.#text.placeholder = running ? "Steer the answer…" : "Send a message…";
    if (hadFocus) this.focus();
  }

  submit(text: string): void {
    this.#text.value = text;
    this.element.requestSubmit();
  }

  focus(): void {
    // On a touch screen the keyboard would cover the page.
    if (!matchMedia("(pointer: coarse)").matches) this.#text.focus();
  }

  #showTyped(): void {
    this.#typed.hidden = this.#typed.disabled = this.#list.value !== "";
  }
}
