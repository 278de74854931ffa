import { h } from "../dom.ts";
import { type IconName, icon } from "../icons.ts";
import { toolButton } from "../widgets.ts";

interface Panel {
  title: string;
  icon: IconName;
  element: HTMLElement;
  update?(): void;
}

/** A side panel that shows one of several things, each with a button that opens and closes it. */
export class Drawer {
  readonly element: HTMLElement;
  readonly buttons: HTMLButtonElement[];
  readonly #panels: Panel[];
  readonly #title = h("h2");
  #open: Panel | undefined;

  constructor(panels: Panel[]) {
    this.#panels = panels;
    this.buttons = panels.map((panel) =>
      toolButton(panel.icon, panel.title, () => this.#show(panel === this.#open ? undefined : panel)),
    );
    const close = h(
      "button",
      { class: "tool", "aria-label": "Close", onclick: () => this.close() },
      icon("close"),
    );
    const head = h("div", { class: "drawer-head" }, this.#title, close);
    this.element = h("aside", { class: "drawer" }, head, ...panels.map(({ element }) => element));
    this.#show(undefined);
  }

  update(): void {
    this.#open?.update?.();
  }

  close(): void {
    if (this.#open && this.element.contains(document.activeElement)) {
      this.buttons[this.#panels.indexOf(this.#open)]?.focus();
    }
    this.#show(undefined);
  }

  #show(open: Panel | undefined): void {
    this.#open = open;
    this.element.hidden = !open;
    this.#title.textContent = this.element.ariaLabel = open?.title ?? "";
    this.#panels.forEach((panel, index) => {
      panel.element.hidden = panel !== open;
      this.buttons[index]?.setAttribute("aria-expanded", `${panel === open}`);
    });
    this.update();
  }
}
