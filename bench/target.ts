import type { Program } from "./program.ts";
import { API_KEY, INPUT_TOKENS, type TurnShape } from "./script.ts";
import { Session } from "./session.ts";

const OPENED_AT_ONCE = 50;

interface BillPage {
  data: {
    id: string;
    response_id: string;
    status: string;
    usage: { input_tokens: number };
    cost_nano_usd: object | null;
  }[];
  has_more: boolean;
}

/** A running server, and the sessions that a load holds on it. */
export class Target {
  readonly name: string;
  readonly program: Program;
  readonly #bills: boolean;
  readonly #sessions: Session[] = [];
  #lastBill: string | undefined;

  constructor(name: string, program: Program, bills = false) {
    this.name = name;
    this.program = program;
    this.#bills = bills;
  }

  /** Each new session has run `firstTurn`, so its upstream socket is open and its chain has begun. */
  async open(count: number, firstTurn: TurnShape): Promise<Session[]> {
    const opened: Session[] = [];
    while (opened.length < count) {
      const length = Math.min(OPENED_AT_ONCE, count - opened.length);
      const batch = await Promise.all(Array.from({ length }, () => Session.open(this.program.port)));
      await Promise.all(batch.map((session) => session.turn(firstTurn)));
      opened.push(...batch);
    }
    this.#sessions.push(...opened);
    return opened;
  }

  /** Closes every session, and checks that each turn left one exact bill. */
  async finish(): Promise<void> {
    const sessions = this.#sessions.splice(0);
    await Promise.all(sessions.map((session) => session.close()));
    if (this.#bills) await this.#checkBills(new Set(sessions.flatMap(({ responseIds }) => responseIds)));
  }

  async #checkBills(unbilled: Set<string>): Promise<void> {
    let page: BillPage;
    do {
      page = await this.#nextBills();
      for (const bill of page.data) {
        const exact =
          bill.status === "completed" && bill.usage.input_tokens === INPUT_TOKENS && bill.cost_nano_usd;
        if (!unbilled.delete(bill.response_id) || !exact) {
          throw new Error(`A bill matches no turn: ${JSON.stringify(bill)}`);
        }
        this.#lastBill = bill.id;
      }
    } while (page.has_more);
    if (unbilled.size > 0) throw new Error(`${unbilled.size} turns have no bill.`);
  }

  async #nextBills(): Promise<BillPage> {
    const after = this.#lastBill ? `&after=${this.#lastBill}` : "";
    const reply = await fetch(`http://127.0.0.1:${this.program.port}/v1/bills?limit=1000${after}`, {
      headers: { authorization: `Bearer ${API_KEY}`, connection: "close" },
    });
    if (!reply.ok) throw new Error(`/v1/bills answered ${reply.status}: ${await reply.text()}`);
    return (await reply.json()) as BillPage;
  }
}
