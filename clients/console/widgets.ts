import { type Child, h } from "./dom.ts";
import { type IconName, icon } from "./icons.ts";

/** On a phone only its icon shows. */
export function toolButton(name: IconName, label: string, onclick: () => void): HTMLButtonElement {
  const attributes = { type: "button", class: "tool", title: label, "aria-label": label, onclick };
  return h("button", attributes, icon(name), h("span", {}, label));
}

export function codeBlock(caption: string, text: string, content: Child[] = [text]): HTMLElement {
  const code = h("pre", { tabindex: 0 }, h("code", {}, ...content));
  const copy = toolButton("copy", "Copy", async () => {
    // Browsers give no clipboard to a page on plain HTTP, other than on loopback.
    if (!navigator.clipboard) return getSelection()?.selectAllChildren(code);
    await navigator.clipboard.writeText(text);
    copy.firstChild?.replaceWith(icon("check"));
    setTimeout(() => copy.firstChild?.replaceWith(icon("copy")), 1500);
  });
  return h("figure", { class: "code" }, h("figcaption", {}, h("span", {}, caption), copy), code);
}

/** A row of choices. They are radio buttons underneath, which brings the keyboard with it. */
export function segmented<T extends string>(
  label: string,
  choices: Record<T, string>,
  chosen: NoInfer<T>,
  onChoose: (value: T) => void,
): HTMLElement {
  const buttons = (Object.entries(choices) as [T, string][]).map(([value, text]) => {
    const input = h("input", {
      type: "radio",
      name: label,
      checked: value === chosen,
      onchange: () => onChoose(value),
    });
    return h("label", {}, input, h("span", {}, text));
  });
  return h("div", { class: "segmented", role: "radiogroup", "aria-label": label }, ...buttons);
}

export interface Column<Row> {
  title: string;
  numeric?: boolean;
  /** Left out on a phone. */
  minor?: boolean;
  cell(row: Row): Child;
}

export function table<Row>(columns: Column<Row>[], rows: Row[]): HTMLElement {
  const classOf = ({ numeric, minor }: Column<Row>): string =>
    `${numeric ? "numeric" : ""} ${minor ? "minor" : ""}`;
  const head = columns.map((column) => h("th", { class: classOf(column), scope: "col" }, column.title));
  const body = rows.map((row) =>
    h("tr", {}, ...columns.map((column) => h("td", { class: classOf(column) }, column.cell(row)))),
  );
  return h("table", {}, h("thead", {}, h("tr", {}, ...head)), h("tbody", {}, ...body));
}

export function card(title: Child, body: HTMLElement, control?: HTMLElement): HTMLElement {
  return h("section", { class: "card" }, h("div", { class: "card-head" }, h("h2", {}, title), control), body);
}

export function tile(title: string, value: string, detail: string): HTMLElement {
  return h("div", { class: "card tile" }, h("span", {}, title), h("b", {}, value), h("span", {}, detail));
}

export function empty(text: string): HTMLElement {
  return h("p", { class: "empty" }, text);
}

export function problem(error: unknown): HTMLElement {
  const { code, message } = error as { code?: string; message?: string };
  return h("p", { class: "problem", role: "alert" }, code && h("code", {}, code), message ?? `${error}`);
}
