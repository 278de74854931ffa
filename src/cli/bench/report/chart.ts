import { figure } from "./words.ts";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [520, 230, 56, 26, 10, 28];
/** More would not show, and a day's run would make a page of megabytes. */
const MAX_POINTS = 400;
const MAX_DOTTED_POINTS = 40;

export type Point = [x: number, y: number];

export interface Chart {
  title: string;
  series: { name: string; points: Point[] }[];
  xLabel(x: number): string;
  /** The distance between labels on the x axis, if it is not to be chosen. */
  xStep?: number;
}

/** A line chart as inline SVG. All its text is our own or a number. */
export function lineChart({ title, series, xLabel, xStep }: Chart): string {
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return "";
  const highest = (axis: 0 | 1): number => points.reduce((most, point) => Math.max(most, point[axis]), 0);
  const [xTicks, yTicks] = [ticksTo(highest(0), xStep), ticksTo(highest(1))];
  const toX = (x: number): string => (LEFT + (x / (xTicks.at(-1) ?? 1)) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const toY = (y: number): string =>
    (HEIGHT - BOTTOM - (y / (yTicks.at(-1) ?? 1)) * (HEIGHT - TOP - BOTTOM)).toFixed(1);

  const grid = yTicks.map(
    (y) =>
      `<path class="grid" d="M${LEFT} ${toY(y)}H${WIDTH - RIGHT}"/>` +
      `<text x="${LEFT - 8}" y="${toY(y)}" dy="4" text-anchor="end">${figure(y)}</text>`,
  );
  const axis = xTicks.map(
    (x) => `<text x="${toX(x)}" y="${HEIGHT - 8}" text-anchor="middle">${xLabel(x)}</text>`,
  );
  const lines = series.map((each, index) => {
    const shown = thinned(each.points);
    const dots = (shown.length <= MAX_DOTTED_POINTS ? shown : []).map(
      ([x, y]) => `<circle cx="${toX(x)}" cy="${toY(y)}" r="2.5"><title>${figure(y)}</title></circle>`,
    );
    const path = shown.map(([x, y]) => `${toX(x)},${toY(y)}`).join(" ");
    return `<g class="series-${index}"><polyline points="${path}"/>${dots.join("")}</g>`;
  });
  const legend = series.map(({ name }, index) => `<span class="series-${index}">● ${name}</span>`);
  return `<figure><figcaption><b>${title}</b>${series.length > 1 ? legend.join("") : ""}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">${[...grid, ...axis, ...lines].join("")}</svg></figure>`;
}

/** Round numbers from zero to at least `highest`. */
function ticksTo(highest: number, givenStep?: number): number[] {
  const rough = (highest || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = givenStep ?? power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const steps = Math.max(1, Math.ceil(highest / step - 0.01));
  return Array.from({ length: steps + 1 }, (_, index) => index * step);
}

/** Keeps the highest point of each stretch, so that no spike is lost. */
function thinned(points: Point[]): Point[] {
  const stretch = Math.ceil(points.length / MAX_POINTS);
  const kept: Point[] = [];
  for (let start = 0; start < points.length; start += stretch) {
    kept.push(points.slice(start, start + stretch).reduce((top, point) => (point[1] > top[1] ? point : top)));
  }
  return kept;
}
