import { Latencies } from "../src/cli/bench/latencies.ts";
import type { Script } from "../src/cli/bench/plan.ts";
import { promptsOf } from "../src/cli/bench/prompt.ts";
import { askFor, deltaText, microseconds, type TurnShape } from "./script.ts";

/** Four events come before a turn's deltas, and four after them. */
const LIFECYCLE_EVENTS = 8;
const newPrompt = promptsOf(350);

/** Turns of one shape, which fail unless every event arrives, in order. */
export class CheckedTurns implements Script {
  readonly toolRounds = 0;
  readonly model: string;
  readonly chain: Script["chain"];
  readonly extra: Script["extra"];
  /** From the provider's write of each delta to its arrival. Deltas that were translated carry no time. */
  readonly delays = new Latencies();
  readonly #shape: TurnShape;

  constructor(shape: TurnShape, { model, chain, extra }: Pick<Script, "model" | "chain" | "extra">) {
    this.#shape = shape;
    this.model = model;
    this.chain = chain;
    this.extra = extra;
  }

  prompt(): string {
    return newPrompt() + askFor(this.#shape);
  }

  inspect(): ReturnType<NonNullable<Script["inspect"]>> {
    let [events, deltas] = [0, 0];
    return (event) => {
      const { type, sequence_number, delta, obfuscation } = event;
      if (sequence_number !== events++ || (delta !== undefined && delta !== deltaText(deltas++))) {
        throw new Error(`Event ${events - 1} is wrong: ${JSON.stringify(event)}`);
      }
      if (obfuscation) this.delays.record((microseconds() - Number(obfuscation)) / 1000);
      if (type === "response.completed" && events !== this.#shape.deltas + LIFECYCLE_EVENTS) {
        throw new Error(`A turn of ${this.#shape.deltas} deltas had ${events} events.`);
      }
    };
  }
}
