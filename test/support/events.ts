import { expect } from "vitest";

/** The text of each message among `items`. */
export const textsOf = (items) =>
  items
    .filter((item) => item.role && item.content)
    .map(({ content }) => (typeof content === "string" ? content : content[0]?.text));

/** What a client must see of a response, however many upstream calls it took. */
export function expectOneResponse(events) {
  const count = (type) => events.filter((event) => event.type === type).length;
  const numbers = events.map((event) => event.sequence_number).filter((number) => number !== undefined);
  const ids = new Set(events.flatMap((event) => event.response?.id ?? []));
  expect({ created: count("response.created"), ids: ids.size }).toEqual({ created: 1, ids: 1 });
  expect(count("response.in_progress")).toBeLessThanOrEqual(1);
  expect(numbers).toEqual([...new Set(numbers)].sort((one, other) => one - other));
}
