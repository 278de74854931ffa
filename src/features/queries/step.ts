import { askModel } from "../../core/responses/auxiliary-calls.ts";
import type { ResponseOutcome } from "../../core/responses/outcome.ts";
import type { ActiveStep, StepRequest, TurnRun } from "../../core/step.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import type { Item } from "../../formats/responses/types.ts";
import { withinTime } from "../../support/timeouts.ts";
import { readQuestion } from "./question.ts";

const TOPIC_INSTRUCTIONS =
  "Give a title of at most six words for a conversation that opens with the user's message. Write it in the message's language. Reply with the title alone, and do not answer the message.";
const TOPIC_TIMEOUT_MS = 10_000;
const TOPIC_INPUT_LENGTH = 2000;
const TOPIC_LENGTH = 100;

export interface QuerySetting {
  /** Set if the conversation is to be named, by this model or the turn's own. */
  topic: { model: string | undefined } | undefined;
  /** Told of the question, as shields have left it, before any model is asked. */
  onAdmitted?: ((question: Item | undefined) => Promise<void>) | undefined;
}

/** What a query adds around its assistant's turn: it reports the question, and names a new conversation. */
export class QueryStep implements ActiveStep {
  /** As the gateway's steps have left it. */
  question: Item | undefined;
  topic: string | undefined;
  readonly #origin: TurnOrigin;
  readonly #setting: QuerySetting;

  constructor(origin: TurnOrigin, setting: QuerySetting) {
    this.#origin = origin;
    this.#setting = setting;
  }

  validate({ input }: StepRequest): void {
    this.question = input.findLast(({ role }) => role === "user");
  }

  async aroundTurn(next: () => Promise<ResponseOutcome>, run: TurnRun): Promise<ResponseOutcome> {
    await this.#setting.onAdmitted?.(this.question);
    const outcome = await next();
    // What a step has withheld is shown to no other model.
    if (!this.#setting.topic || outcome.error || outcome.withheld) return outcome;
    const answeredAt = Date.now();
    this.topic = titleOf(await this.#askTopic(run));
    return { ...outcome, answeredAt };
  }

  /** If no title can be had, the start of the question stands in for it, so that the answer is not lost. */
  async #askTopic({ calls: turn, filterText }: TurnRun): Promise<string> {
    const input = readQuestion(this.question).text.slice(0, TOPIC_INPUT_LENGTH);
    if (!this.#origin.control.wanted || !input.trim()) return input;
    const question = {
      kind: "topic",
      model: this.#setting.topic?.model,
      instructions: TOPIC_INSTRUCTIONS,
      input,
    } as const;
    try {
      const title = await this.#origin.control.during((stopped) =>
        withinTime(TOPIC_TIMEOUT_MS, stopped, (signal) =>
          askModel(turn, this.#origin, { ...question, signal }),
        ),
      );
      return (await filterText(title)) || input;
    } catch {
      return input;
    }
  }
}

function titleOf(text: string): string | undefined {
  const [line = ""] = text.trim().split("\n", 1);
  const title = line
    .slice(0, TOPIC_LENGTH)
    .toWellFormed()
    .replace(/\p{Cc}/gu, " ");
  return title.replace(/^[\s"“*#]+|[\s"”*]+$/g, "") || undefined;
}
