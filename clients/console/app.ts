import { h, setChildren } from "./dom.ts";
import { operations } from "./operations/index.ts";
import { playground } from "./playground/index.ts";
import { signIn } from "./sign-in.ts";
import { usage } from "./usage/index.ts";
import type { OpenView, View, ViewContext } from "./view.ts";
import { problem, toolButton } from "./widgets.ts";

const VIEWS: View[] = [playground, usage, operations];

function route(main: HTMLElement, nav: HTMLElement, context: ViewContext): void {
  const opened = new Map<View, OpenView>();
  const show = (): void => {
    const view = VIEWS.find(({ id }) => location.hash === `#${id}`) ?? playground;
    const front = opened.get(view) ?? view.open(context);
    if (!opened.has(view)) main.append(front.element);
    opened.set(view, front);
    for (const each of opened.values()) each.element.hidden = each !== front;
    for (const link of nav.querySelectorAll("a"))
      link.ariaCurrent = link.hash === `#${view.id}` ? "page" : null;
    document.title = `${view.title} · Turnwire`;
    front.shown();
  };
  setChildren(nav, ...VIEWS.map(({ id, title }) => h("a", { href: `#${id}` }, title)));
  main.replaceChildren();
  addEventListener("hashchange", show);
  show();
}

async function start(): Promise<void> {
  const nav = h("nav", { "aria-label": "Views" });
  const status = h("div", { class: "header-status" });
  const logo = h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 });
  const header = h("header", {}, h("div", { class: "brand" }, logo, h("span", {}, "Turnwire")), nav, status);
  const main = h("main");
  document.body.append(header, main);
  try {
    const { api, models } = await signIn(main);
    const signOut = (): void => {
      api.forget();
      location.reload();
    };
    if (api.key) header.append(toolButton("leave", "Sign out", signOut));
    route(main, nav, { api, models, status });
  } catch (error) {
    const retry = h("button", { class: "primary", onclick: () => location.reload() }, "Try again");
    setChildren(main, h("div", { class: "sign-in card" }, problem(error), retry));
  }
}

void start();
