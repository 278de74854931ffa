import { FIGURES, format } from "./figures.ts";
import { RELAYS } from "./relays.ts";
import type { Row } from "./report.ts";

const COLOURS = ["#94a3b8", "#d97706", "#1d4ed8", "#60a5fa"];
const [COLUMNS, PANEL_WIDTH, PANEL_HEIGHT, MARGIN, LABEL_WIDTH, BAR_WIDTH, LINE] = [
  3, 320, 112, 16, 100, 160, 18,
];

/** A panel of bars for each row, each on its own scale. */
export function chartOf(rows: Row[]): string {
  const width = COLUMNS * PANEL_WIDTH + 2 * MARGIN;
  const height = Math.ceil(rows.length / COLUMNS) * PANEL_HEIGHT + 2 * MARGIN;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12" fill="#1b2028">
<title>Each figure of the bench on each relay. Shorter bars are better.</title>
<rect width="${width}" height="${height}" fill="#fff"/>
${rows.map(panel).join("\n")}
</svg>
`;
}

function panel({ load, figure, values }: Row, place: number): string {
  const measured = values.flatMap((value, relay) => (Number.isNaN(value) ? [] : [{ value, relay }]));
  const longest = Math.max(Number.MIN_VALUE, ...measured.map(({ value }) => value));
  const bars = measured.map(({ value, relay }, line) => {
    const [top, length] = [22 + line * LINE, Math.max(1, Math.round((BAR_WIDTH * value) / longest))];
    return (
      `<text y="${top + 11}">${RELAYS[relay]?.title}</text>` +
      `<rect x="${LABEL_WIDTH}" y="${top}" width="${length}" height="14" fill="${COLOURS[relay]}"/>` +
      `<text x="${LABEL_WIDTH + length + 5}" y="${top + 11}">${format(value)}</text>`
    );
  });
  const [x, y] = [
    MARGIN + (place % COLUMNS) * PANEL_WIDTH,
    MARGIN + Math.floor(place / COLUMNS) * PANEL_HEIGHT,
  ];
  const title = `<text y="12"><tspan font-weight="bold">${load}:</tspan> ${FIGURES[figure]}</text>`;
  return `<g transform="translate(${x} ${y})">${title}${bars.join("")}</g>`;
}
