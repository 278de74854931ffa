import type { Bill } from "../../client/index.ts";
import { type Child, h, setChildren } from "../dom.ts";
import type { OpenView, View, ViewContext } from "../view.ts";
import { card, problem, segmented, toolButton } from "../widgets.ts";
import { chart } from "./chart.ts";
import { bucketStarts, type Dimension, fetchReport, measureFor, RANGES } from "./report.ts";
import { bills, type Quota, quotas, ranking, totals } from "./tables.ts";

const LATEST_BILLS = "12";

function open({ api }: ViewContext): OpenView {
  let range: keyof typeof RANGES = "day";
  let dimension: Dimension = "model";
  let loads = 0;
  const tiles = h("div", { class: "tiles" });
  const [plot, byModel, byUser, balances, latest] = [
    h("div"),
    h("div"),
    h("div"),
    h("div"),
    h("div"),
  ] as const;
  const plotTitle = h("span", {}, "Spend over time");

  /** Each part loads alone, so one that the key may not see leaves the others standing. */
  function refresh(): void {
    const load = ++loads;
    const fill = <T>(place: HTMLElement, loading: Promise<T>, draw: (loaded: T) => Child | Child[]): void => {
      void loading
        .then(draw, problem)
        .then((drawn) => load === loads && setChildren(place, ...[drawn].flat()));
    };
    const starts = bucketStarts(RANGES[range]);
    const from = starts[0] ?? 0;
    const models = fetchReport(api, from, "model");
    fill(
      tiles,
      models.then(totals, () => []),
      (drawn) => drawn,
    );
    fill(plot, fetchReport(api, from, dimension, RANGES[range].bucket), (report) => {
      const measure = measureFor(report);
      plotTitle.textContent = `${measure.title} over time`;
      return chart({ report, measure, dimension, range: RANGES[range], starts });
    });
    fill(byModel, models, (report) => ranking(report, "model"));
    fill(byUser, fetchReport(api, from, "user"), (report) => ranking(report, "user"));
    fill(balances, api.get<{ data: Quota[] }>("/v1/quotas"), ({ data }) => quotas(data));
    fill(latest, api.get<{ data: Bill[] }>("/v1/bills", { order: "desc", limit: LATEST_BILLS }), ({ data }) =>
      bills(data),
    );
  }

  const ranges = segmented(
    "Period",
    { day: "24 hours", week: "7 days", month: "30 days" },
    "day",
    (chosen) => {
      range = chosen;
      refresh();
    },
  );
  const dimensions = segmented("Split by", { model: "Model", user: "User" }, "model", (chosen) => {
    dimension = chosen;
    refresh();
  });
  const page = h(
    "div",
    { class: "page" },
    h("div", { class: "page-head" }, h("h1", {}, "Usage"), toolButton("refresh", "Refresh", refresh), ranges),
    tiles,
    card(plotTitle, plot, dimensions),
    h("div", { class: "columns" }, card("By model", byModel), card("By user", byUser)),
    card("Quotas", balances),
    card("Latest bills", latest),
  );
  return { element: h("div", { class: "page-scroller" }, page), shown: refresh };
}

export const usage: View = { id: "usage", title: "Usage", open };
