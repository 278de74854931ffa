import { expect, test } from "vitest";
import { ADMIN_KEY, commandOn, startProviders } from "./books.ts";
import { openaiCost, openaiDay, page, REPORTS } from "./reports.ts";

// Each of these ends before the store is opened.
const { reconcile } = commandOn({ url: "sqlite::memory:" });
const FETCH = "--provider openai --from 2026-03-01 --to 2026-03-03";
const FILES = {
  "c.json": page(REPORTS["/v1/organization/costs"]),
  "u.json": page(REPORTS["/v1/organization/usage/completions"]),
  "p.json": page([openaiDay("2026-03-01", openaiCost("m, input", 1, { project_id: "a" }))]),
};

test.each([
  [FETCH, "has a base_url of its own. Say where to send the admin key"],
  [`${FETCH} --admin-url ftp://127.0.0.1/`, "--admin-url: expected an https URL"],
  ["--provider groq --from 2026-03-01", "Give its report as a file"],
  ["--provider openai --admin-url http://127.0.0.1:1", "--from: name the first day"],
  [`${FETCH} --decimal comma`, "describe a CSV, and none was given"],
  ["c.json --provider openai --column day=x", "describe a CSV, and none was given"],
  ["c.json --provider openai --from 01/03/2026", "--from: expected a UTC day"],
  ["c.json --provider openai --from 2026-03-02 --to 2026-03-02", "--to: expected a day after"],
  ["c.json --provider openai --from 2026-04-01", "covers 2026-03-01 to 2026-03-02"],
  ["c.json --provider openai --tolerance 1,5%", "--tolerance: expected USD such as 0.50"],
  ["u.json --provider openai --tolerance 5", "the report has no costs"],
  ["c.json --provider openai --column price=x", "--column: expected one of day, model"],
  ["c.json --provider openai --project a", "not grouped by project"],
  ["p.json --provider openai --project b", 'the report has only "a"'],
  ["c.json c.json --provider openai", "would be counted twice"],
  ["none.csv --provider openai", "none.csv: there is no such file"],
])("%s is refused", async (args, message) => {
  expect(await reconcile(args, FILES)).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});

test("the admin key comes from the environment, a file or .env", async () => {
  const { url, requests } = await startProviders((response) => response.writeHead(401).end());
  const run = (files, env) => reconcile(`${FETCH} --admin-url ${url}`, files, env);
  expect((await run({}, { OPENAI_API_KEY: "sk-plain" })).stderr).toContain("Set OPENAI_ADMIN_KEY");
  await run({ key: "from-file\n" }, { OPENAI_ADMIN_KEY_FILE: "key" });
  await run({ ".env": "OPENAI_ADMIN_KEY=from-dotenv" }, {});
  expect(requests.map(({ headers }) => headers.authorization)).toEqual([
    "Bearer from-file",
    "Bearer from-dotenv",
  ]);
});

const quoting = JSON.stringify({ error: { message: `Bad key ${ADMIN_KEY}, or ${ADMIN_KEY.slice(0, 12)}` } });
const endless = JSON.stringify(page([], "same"));

test.each([
  [
    "refuses the key",
    401,
    quoting,
    {},
    /OPENAI_ADMIN_KEY was refused \(401\)\. It must be an admin key[^']*key\.\n$/,
    1,
  ],
  ["quotes the key", 400, quoting, {}, /answered 400: Bad key \[key\]/, 1],
  ["redirects", 307, "", { location: "/elsewhere" }, /answered 307/, 1],
  ["stays busy", 429, "{}", { "retry-after": "0.001" }, /answered 429/, 4],
  ["cuts a page", 200, '{"data": [', {}, /the reply is cut short/, 1],
  ["repeats its cursor", 200, endless, {}, /page 2\): the report is cut/, 2],
  ["gives no cursor", 200, '{"data":[],"has_more":true}', {}, /the report is cut/, 1],
])("a provider that %s gets no verdict", async (_, status, body, headers, message, count) => {
  const { url, requests } = await startProviders((response) => response.writeHead(status, headers).end(body));
  const { code, stdout, stderr } = await reconcile(`${FETCH} --admin-url ${url}`);
  expect([code, stdout, requests.length]).toEqual([1, "", count]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain(ADMIN_KEY);
});
