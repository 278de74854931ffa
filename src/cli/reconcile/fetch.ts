import { type Dispatcher, interceptors, request } from "undici";
import { Network } from "../../providers/network.ts";
import { messageOf } from "../../support/errors.ts";
import { asObject, asString, parseObject } from "../../support/json.ts";
import { printableLine } from "../../support/terminal.ts";
import type { Account } from "./account.ts";
import { readReply } from "./pages.ts";
import type { ReportPage, Span } from "./report.ts";

/** The most daily buckets that every one of the routes gives in a page. */
const DAYS_PER_PAGE = 31;
const MAX_PAGES = 1000;
const MAX_REPLY_MB = 32;
const PAGE_TIMEOUT_MS = 120_000;
const RETRY = { maxRetries: 3, maxTimeout: 30_000, throwOnError: false };

/** Every page of the account's cost and usage reports for these days. */
export async function fetchReport(account: Account, days: Span, byProject: boolean): Promise<ReportPage[]> {
  const { api } = account;
  const network = new Network(account.provider, account.url);
  const pages: ReportPage[] = [];
  try {
    const dispatcher = (await network.dispatcher()).compose(interceptors.retry(RETRY));
    for (const { path, groupBy } of api.routes) {
      const url = new URL(account.url);
      url.pathname = url.pathname.replace(/\/*$/, path);
      const query = { ...api.range(days), bucket_width: "1d", limit: String(DAYS_PER_PAGE) };
      for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
      for (const group of [...groupBy, ...(byProject ? [api.projectGroup] : [])]) {
        url.searchParams.append("group_by[]", group);
      }
      pages.push(...(await fetchPages(url, account, dispatcher)));
    }
    return pages;
  } catch (error) {
    // Whatever answered may have quoted the key.
    throw new Error(messageOf(error).replaceAll(account.key, "[key]"));
  } finally {
    await network.close();
  }
}

async function fetchPages(url: URL, account: Account, dispatcher: Dispatcher): Promise<ReportPage[]> {
  const pages: ReportPage[] = [];
  const route = url.origin + url.pathname;
  while (pages.length < MAX_PAGES) {
    const source = pages.length === 0 ? route : `${route} (page ${pages.length + 1})`;
    const page = readReply(await fetchReply(url, source, account, dispatcher), source);
    const repeats = pages.some(({ nextPage }) => nextPage === page.nextPage);
    pages.push(page);
    if (!page.hasMore) return pages;
    if (page.nextPage === undefined || repeats) {
      throw new Error(
        `${source}: the report is cut: \`has_more\` is true, but there is no new \`next_page\`.`,
      );
    }
    url.searchParams.set("page", page.nextPage);
  }
  throw new Error(`${route}: the report has more than ${MAX_PAGES} pages. Ask for fewer days.`);
}

async function fetchReply(
  url: URL,
  source: string,
  { api, key }: Account,
  dispatcher: Dispatcher,
): Promise<unknown> {
  const headers = { ...api.headers(key), "user-agent": "turnwire" };
  const { status, body } = await download(url, headers, dispatcher).catch((error: unknown) => {
    throw new Error(`${source}: the report could not be fetched (${messageOf(error)}).`);
  });
  // These replies quote a part of the key, so their words are left out.
  if (status === 401 || status === 403) {
    throw new Error(
      `${source}: the key in ${api.keyVariable} was refused (${status}). It must be an admin key that may read usage, not an API key.`,
    );
  }
  const reply = parseObject(body);
  if (status !== 200) {
    const reason = asString(asObject(reply?.error)?.message)?.replaceAll(key, "[key]").slice(0, 300);
    throw new Error(
      `${source}: the provider answered ${status}${reason ? `: ${printableLine(reason)}` : "."}`,
    );
  }
  if (!reply) throw new Error(`${source}: the reply is cut short, or is not JSON.`);
  return reply;
}

/** No redirect is followed, since it would take the key elsewhere. */
async function download(
  url: URL,
  headers: Record<string, string>,
  dispatcher: Dispatcher,
): Promise<{ status: number; body: Buffer }> {
  const reply = await request(url, { dispatcher, headers, signal: AbortSignal.timeout(PAGE_TIMEOUT_MS) });
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply.body as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_REPLY_MB * 1024 ** 2) throw new Error(`the reply is larger than ${MAX_REPLY_MB} MB`);
    chunks.push(chunk);
  }
  return { status: reply.statusCode, body: Buffer.concat(chunks) };
}
