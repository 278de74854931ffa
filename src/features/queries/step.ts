import { askModel } from "../../core/responses/auxiliary-calls.ts";
import { ResponsesOperation } from "../../core/responses/operation.ts";
import type { ResponseOptions } from "../../core/responses/options.ts";
import type { Ending, Turn, TurnOrigin } from "../../core/turn/operation.ts";
import type { Item } from "../../formats/responses/types.ts";
import { withinTime } from "../../support/signals.ts";
import { readQuestion } from "./question.ts";

const TOPIC_INSTRUCTIONS =
  "Give a title of at most six words for a conversation that opens with the user's message. Write it in the message's language. Reply with the title alone, and do not answer the message.";
const TOPIC_TIMEOUT_MS = 10_000;
const TOPIC_INPUT_LENGTH = 2000;
const TOPIC_LENGTH = 100;

export interface QuerySetting {
  operation: string;
  /** Set if the conversation is to be named, by this model or the turn's own. */
  topic: { model: string | undefined } | undefined;
  /** Told of the question, as shields have left it, before any model is asked. */
  onAdmitted?: ((question: Item | undefined) => Promise<void>) | undefined;
}

/** An assistant's turn in a conversation that its route keeps. */
export class QueryWork extends ResponsesOperation {
  override readonly operation: string;
  topic: string | undefined;
  readonly #origin: TurnOrigin;
  readonly #setting: QuerySetting;

  constructor(options: ResponseOptions, setting: QuerySetting) {
    super({ ...options, cannotAsk: true, keepsConversation: true });
    this.operation = setting.operation;
    this.#origin = options.origin;
    this.#setting = setting;
  }

  get question(): Item | undefined {
    return this.assistance?.request.input.findLast(({ role }) => role === "user");
  }

  override async run(turn: Turn): Promise<Ending> {
    await this.#setting.onAdmitted?.(this.question);
    const ending = await super.run(turn);
    // What a shield has refused is shown to no other model.
    if (this.#setting.topic && !ending.error && this.served && !this.served.withheld) {
      this.topic = titleOf(await this.#askTopic(turn));
    }
    return ending;
  }

  /** An answer is not lost for want of a title: the question stands in for it. */
  async #askTopic(turn: Turn): Promise<string> {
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
      return (await this.assistance?.screenAside(title)) || input;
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
