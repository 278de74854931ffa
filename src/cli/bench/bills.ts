import { randomUUID } from "node:crypto";
import { asCount, asObject, asObjects, asString, type JsonObject, parseObject } from "../../support/json.ts";
import type { Endpoint } from "./plan.ts";
import { MAX_REMEMBERED_RESPONSES, type Tally } from "./tally.ts";

const TAG = "turnwire_bench";

export interface BillCheck {
  /** Responses that ended, and have one bill with the tokens that they reported. */
  matched: number;
  missing: number;
  wrong_tokens: number;
  /** Second bills for a response, and more bills than failed requests can account for. */
  surplus: number;
  /** Of all the run's bills. Null if any is unpriced. */
  cost_nano_usd: number | null;
}

/** Checks Turnwire's bills against the responses that the tester saw. */
export class BillAudit {
  /** Goes in each request, and tells the run's bills from others of the same user. */
  readonly metadata = { [TAG]: randomUUID() };
  readonly #endpoint: Endpoint;
  readonly #lastBefore: string;

  /** Call before the load. Undefined if the server has no bills that this key may read. */
  static async begin(endpoint: Endpoint): Promise<BillAudit | undefined> {
    const newest = await getList(endpoint, "bills", { order: "desc", limit: "1" });
    return newest && new BillAudit(endpoint, asString(asObjects(newest.data)[0]?.id) ?? "");
  }

  private constructor(endpoint: Endpoint, lastBefore: string) {
    this.#endpoint = endpoint;
    this.#lastBefore = lastBefore;
  }

  /** A bill is durable before its response's last event, so there is nothing to wait for. */
  async check({ responses, requests }: Tally): Promise<BillCheck> {
    const check: BillCheck = { matched: 0, missing: 0, wrong_tokens: 0, surplus: 0, cost_nano_usd: 0 };
    const unbilled = new Map(responses);
    let unseen = 0;
    for await (const bill of this.#bills()) {
      const id = String(bill.response_id);
      const cost = asCount(asObject(bill.cost_nano_usd)?.total);
      check.cost_nano_usd =
        cost === undefined || check.cost_nano_usd === null ? null : check.cost_nano_usd + cost;
      const [tokens, usage] = [unbilled.get(id), asObject(bill.usage)];
      if (!responses.has(id)) unseen++;
      else if (!unbilled.delete(id)) check.surplus++;
      else if (!tokens || (usage?.input_tokens === tokens.input && usage.output_tokens === tokens.output)) {
        check.matched++;
      } else check.wrong_tokens++;
    }
    check.missing = unbilled.size;
    check.surplus += Math.max(0, unseen - (requests - responses.size));
    return check;
  }

  async *#bills(): AsyncGenerator<JsonObject> {
    for (let after: string | undefined = this.#lastBefore; after !== undefined; ) {
      const page = await getList(this.#endpoint, "bills", { after, limit: "1000" });
      const bills = asObjects(page?.data);
      yield* bills.filter((bill) => asObject(bill.request_metadata)?.[TAG] === this.metadata[TAG]);
      const last = asString(bills.at(-1)?.id);
      after = page?.has_more && last !== after ? last : undefined;
    }
  }
}

export function billsAgree({ missing, wrong_tokens, surplus }: BillCheck): boolean {
  return missing + wrong_tokens + surplus === 0;
}

export function auditWarnings({ responses }: Tally): string[] {
  if (responses.size < MAX_REMEMBERED_RESPONSES) return [];
  return [`Only the first ${MAX_REMEMBERED_RESPONSES} responses were matched with their bills.`];
}

const TIMEOUT_MS = 15_000;

/** Reads a list route that stands beside the Responses one, such as `bills`. Undefined if it cannot. */
export async function getList(
  { url, headers }: Endpoint,
  route: string,
  query: Record<string, string> = {},
): Promise<JsonObject | undefined> {
  const address = new URL(route, url);
  address.search = new URLSearchParams(query).toString();
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const reply = await fetch(address, { headers, signal, redirect: "error" });
    const list = parseObject(await reply.text());
    return reply.ok && Array.isArray(list?.data) ? list : undefined;
  } catch {
    return undefined;
  }
}
