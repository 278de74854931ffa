import { type Child, h, setChildren } from "../dom.ts";
import type { OpenView, View, ViewContext } from "../view.ts";
import { card, empty, problem, toolButton } from "../widgets.ts";
import { headlines, latency } from "./figures.ts";
import { parseMetrics } from "./metrics.ts";
import { apiKeys, backlog, orgKeys, type Page, providers, type Session, sessions } from "./tables.ts";

const REFRESH_MS = 5000;
const ROWS = { limit: "20" };

/** A part of the page that loads alone, so that one which the key may not see leaves the others standing. */
interface Part {
  element: HTMLElement;
  load(): Promise<void>;
}

function part<Loaded>(fetch: () => Promise<Loaded>, draw: (loaded: Loaded) => Child | Child[]): Part {
  const element = h("div");
  let drawn: string | undefined;
  async function load(): Promise<void> {
    try {
      const loaded = await fetch();
      const state = JSON.stringify(loaded);
      // Drawing again would take the focus and the selection away.
      if (state !== drawn) setChildren(element, ...[draw(loaded)].flat());
      drawn = state;
    } catch (error) {
      const { code, message } = error as { code?: string; message: string };
      setChildren(element, code === "permission_denied" ? empty(message) : problem(error));
      drawn = undefined;
    }
  }
  return { element, load };
}

function open({ api }: ViewContext): OpenView {
  const notice = h("div");
  const listed = <Row>(path: string, draw: (page: Page<Row>) => Child, query = {}): Part =>
    part(() => api.get<Page<Row>>(`/admin/${path}`, query), draw);

  const parts = {
    metrics: part(
      async () => parseMetrics(await api.text("/metrics")),
      (series) => [
        h("div", { class: "tiles" }, ...headlines(series)),
        card("Latency", latency(series), h("span", { class: "muted" }, "Medians since the start")),
      ],
    ),
    providers: listed("providers", providers),
    sessions: listed<Session>("sessions", (page) => sessions(page, close), ROWS),
    backlog: listed("deliveries", backlog),
    apiKeys: listed("keys", apiKeys, ROWS),
    orgKeys: listed("provider_keys", orgKeys, ROWS),
  };
  parts.metrics.element.className = "stack";

  let loading: Promise<unknown> | undefined;
  function refresh(): void {
    loading ??= Promise.all(Object.values(parts).map(({ load }) => load())).finally(() => {
      loading = undefined;
    });
  }

  async function close({ id, user }: Session): Promise<void> {
    if (!confirm(`Close this session of ${user}, and cancel its running turns?`)) return;
    setChildren(notice, await api.delete(`/admin/sessions/${id}`).then(() => undefined, problem));
    await loading;
    refresh();
  }

  const page = h(
    "div",
    { class: "page" },
    h("div", { class: "page-head" }, h("h1", {}, "Operations"), toolButton("refresh", "Refresh", refresh)),
    parts.metrics.element,
    card("Providers", parts.providers.element),
    card("Live sessions", h("div", {}, notice, parts.sessions.element)),
    card("Webhook backlog", parts.backlog.element),
    h(
      "div",
      { class: "columns" },
      card("API keys", parts.apiKeys.element),
      card("Orgs' provider keys", parts.orgKeys.element),
    ),
  );
  const element = h("div", { class: "page-scroller" }, page);
  setInterval(() => element.hidden || document.hidden || refresh(), REFRESH_MS);
  return { element, shown: refresh };
}

export const operations: View = { id: "operations", title: "Operations", open };
