export const STYLE = `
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
