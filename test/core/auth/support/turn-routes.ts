import { ROUTES } from "./matrix.ts";

/** Every route by which a model can be called with a JSON body. */
const TURN_PATHS = ROUTES.filter(
  ({ method, action, path }) => method === "POST" && action === "turns.create" && !/[:*]/.test(path),
).map(({ path }) => path);

/** A request in each format. A route refuses those that are not its own. */
export const bodiesOf = (text) => [
  { model: "m", input: text },
  { model: "m", messages: [{ role: "user", content: text }], max_tokens: 50 },
  { model: "m", prompt: text },
];

/** Posts each body to each route, streamed and not. */
export async function postEverywhere({ post }, bodies, caller) {
  const replies = [];
  for (const path of TURN_PATHS) {
    const requests = bodies.flatMap((body) => [body, { ...body, stream: true }]);
    replies.push(...(await Promise.all(requests.map((body) => post(path, body, caller)))));
  }
  return replies;
}
