import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";
import { Latencies } from "./latencies.ts";
import type { TurnFailure } from "./plan.ts";

/** Codes and messages are the server's text, so both are bounded. */
const MAX_ERROR_CODES = 100;
const MAX_ERROR_CHARACTERS = 200;
export const MAX_REMEMBERED_RESPONSES = 1_000_000;

export interface Tokens {
  input: number;
  output: number;
}

/** All that a run's sessions saw. */
export class Tally {
  completed = 0;
  failed = 0;
  /** More than the turns when there are tool loops. */
  requests = 0;
  events = 0;
  readonly tokens: Tokens = { input: 0, output: 0 };
  readonly timeToFirstToken = new Latencies();
  /** Only since the timeline's last sample. */
  readonly recentTimeToFirstToken = new Latencies();
  readonly betweenTokens = new Latencies();
  readonly turnTime = new Latencies();
  readonly errors = new Map<string, { count: number; example: string }>();
  /** What each response reported, by its id, to check its bill against. Null if it reported no usage. */
  readonly responses = new Map<string, Tokens | null>();

  firstToken(ms: number): void {
    this.timeToFirstToken.record(ms);
    this.recentTimeToFirstToken.record(ms);
  }

  responseEnded(response: JsonObject): void {
    const usage = asObject(response.usage);
    const tokens = { input: asCount(usage?.input_tokens) ?? 0, output: asCount(usage?.output_tokens) ?? 0 };
    this.tokens.input += tokens.input;
    this.tokens.output += tokens.output;
    const id = asString(response.id);
    if (id && this.responses.size < MAX_REMEMBERED_RESPONSES) this.responses.set(id, usage ? tokens : null);
  }

  turnEnded(ms: number): void {
    this.completed++;
    this.turnTime.record(ms);
  }

  turnsFailed(failure: TurnFailure, count = 1): void {
    const named = failure.code.slice(0, MAX_ERROR_CHARACTERS);
    const code = this.errors.has(named) || this.errors.size < MAX_ERROR_CODES ? named : "other";
    const entry = this.errors.get(code) ?? {
      count: 0,
      example: failure.message.slice(0, MAX_ERROR_CHARACTERS),
    };
    entry.count += count;
    this.failed += count;
    this.errors.set(code, entry);
  }
}
