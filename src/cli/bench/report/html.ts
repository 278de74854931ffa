import type { LatencySummary } from "../latencies.ts";
import type { Report } from "../run.ts";
import type { Sample } from "../timeline.ts";
import { type Chart, lineChart, type Point } from "./chart.ts";
import { checksOf, errorRows, figure, latencyRows, subjectOf } from "./words.ts";

const STYLE = `
:root { color-scheme: light dark; --page: #f6f7f9; --card: #fff; --line: #dfe3e8; --text: #1b2028;
  --quiet: #5c6675; --first: #2563eb; --second: #c2410c; --good: #15803d; --bad: #b91c1c; }
@media (prefers-color-scheme: dark) {
  :root { --page: #101318; --card: #191d24; --line: #2c333e; --text: #e7eaf0; --quiet: #98a2b3;
    --first: #6ea2ff; --second: #fb923c; --good: #4ade80; --bad: #f87171; }
}
* { box-sizing: border-box; }
body { max-width: 1120px; margin: 0 auto; padding: 32px 20px; display: grid; gap: 16px;
  grid-template-columns: minmax(0, 1fr); background: var(--page); color: var(--text);
  font: 15px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums; }
h1 { margin: 0; font-size: 24px; }
p, ul, dl, dd, figure { margin: 0; }
header p, dt, th, figcaption { color: var(--quiet); }
header p, li { overflow-wrap: anywhere; }
ul { list-style: none; }
dl, .charts { display: grid; gap: 16px; }
dl { grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); }
.charts { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); }
dl div, ul, figure, .table { padding: 14px 16px; background: var(--card); border: 1px solid var(--line);
  border-radius: 8px; }
dt { font-size: 13px; }
dd { font-size: 24px; font-weight: 600; }
li b { display: inline-block; width: 5.5em; }
.table { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 6px 10px; text-align: right; }
th { font-weight: 500; }
td { border-top: 1px solid var(--line); }
tr > :first-child, .errors tr > :last-child { text-align: left; }
figcaption { display: flex; flex-wrap: wrap; gap: 0 14px; margin-bottom: 8px; font-size: 14px; }
figcaption b { margin-right: auto; color: var(--text); }
svg { display: block; width: 100%; }
text { fill: var(--quiet); font-size: 12px; }
.grid { stroke: var(--line); }
polyline { fill: none; stroke: currentColor; stroke-width: 2; stroke-linejoin: round; }
circle { fill: currentColor; }
.series-0 { color: var(--first); }
.series-1, .warning { color: var(--second); }
.passed { color: var(--good); }
.failed { color: var(--bad); }
`;

/** One file, with no script and nothing to fetch. */
export function htmlReport(report: Report): string {
  const verdict = report.passed ? "passed" : "failed";
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Load test of ${escaped(report.model)}</title>
<style>${STYLE}</style>
<header>
<h1>Load test <span class="${verdict}">${verdict}</span></h1>
<p>${escaped(subjectOf(report))}, from ${report.started_at.slice(0, 19).replace("T", " ")} UTC</p>
</header>
${headlines(report)}
${findings(report)}
${table(latencyRows(report), "times")}
${report.errors.length > 0 ? table(errorRows(report), "errors") : ""}
<div class="charts">${chartsOf(report).map(lineChart).join("\n")}</div>
</html>
`;
}

function headlines({ turns, latency_ms, turns_per_second, tokens_per_second }: Report): string {
  const cards = Object.entries({
    "Turns completed": turns.completed,
    "Turns failed": turns.failed,
    "Turns a second": turns_per_second,
    "Tokens a second": tokens_per_second,
    "First token p50, ms": latency_ms.ttft?.p50,
    "First token p99, ms": latency_ms.ttft?.p99,
  }).map(([name, value]) => `<div><dt>${name}</dt><dd>${figure(value)}</dd></div>`);
  return `<dl>${cards.join("")}</dl>`;
}

function findings(report: Report): string {
  const item = (kind: string, text: string): string =>
    `<li><b class="${kind.toLowerCase()}">${kind}</b> ${escaped(text)}</li>`;
  const items = [
    ...checksOf(report).map(({ passed, text }) => item(passed ? "Passed" : "Failed", text)),
    ...report.warnings.map((warning) => item("Warning", warning)),
  ];
  return items.length > 0 ? `<ul>${items.join("\n")}</ul>` : "";
}

function table(rows: string[][], kind: string): string {
  const lines = rows.map((cells, index) => {
    const tag = index === 0 ? "th" : "td";
    return `<tr>${cells.map((cell) => `<${tag}>${escaped(cell)}</${tag}>`).join("")}</tr>`;
  });
  return `<div class="table"><table class="${kind}">${lines.join("\n")}</table></div>`;
}

function chartsOf({ timeline, latency_ms }: Report): Chart[] {
  const overTime = (title: string, fields: Record<string, keyof Sample>, scale = 1): Chart => ({
    title,
    xLabel: (seconds) => `${figure(seconds)} s`,
    series: Object.entries(fields).map(([name, field]) => ({
      name,
      points: timeline.flatMap(({ seconds, [field]: value }): Point[] =>
        value === null ? [] : [[seconds, value * scale]],
      ),
    })),
  });
  return [
    overTime("Turns a second", { completed: "turns_per_second", failed: "errors_per_second" }),
    overTime("Time to first token, ms", { p50: "ttft_p50_ms", p99: "ttft_p99_ms" }),
    distribution("Time to first token by percentile, ms", latency_ms.ttft),
    distribution("Time between tokens by percentile, ms", latency_ms.between_tokens),
    overTime("Events a second", { events: "events_per_second" }),
    overTime("The tester's own load, %", { busy: "tester_busy" }, 100),
  ];
}

/** Each step on the axis is one more nine, which gives the tail its room. */
function distribution(title: string, summary: LatencySummary | null): Chart {
  const points = (summary?.curve ?? []).map(([share, ms]): Point => [-Math.log10(1 - share / 100), ms]);
  const xLabel = (nines: number): string => `${Number((100 - 100 / 10 ** nines).toFixed(6))}%`;
  return { title, xLabel, xStep: 1, series: [{ name: title, points }] };
}

function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
