/** Reads `/metrics`. `sum(name, labels)` adds up the series that have those labels. */
export async function scrape(gateway, options?) {
  const { text, status } = await gateway.get("/metrics", options);
  if (status !== 200) throw new Error(text);
  const series = [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = "", value]) => ({
    name,
    labels: Object.fromEntries(
      [...labels.matchAll(/(\w+)="((?:\\.|[^"\\])*)"/g)].map((pair) => pair.slice(1)),
    ),
    value: Number(value),
  }));
  const find = (name, labels = {}) =>
    series.filter(
      (one) => one.name === name && Object.entries(labels).every(([key, value]) => one.labels[key] === value),
    );
  const sum = (name, labels?) => find(name, labels).reduce((total, { value }) => total + value, 0);
  return { text, series, find, sum };
}
