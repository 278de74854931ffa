import type { Brief } from "../../assistants/brief.ts";
import { mapTexts, type Rewrite, textsIn, transcriptOf } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { Draft } from "../../history/draft.ts";
import type { ShieldContext, Subject } from "../../shields/shield.ts";
import type { Refusal, Shields } from "../../shields/shields.ts";
import type { Turn, TurnOrigin } from "../work.ts";
import { askModel, moderate } from "./asides.ts";

/** How much of the stored conversation a judge is shown, to make sense of a follow-up. */
const CONTEXT_LENGTH = 4000;
const CONTEXT_ITEMS = 20;

/** What the client sent, after redaction. */
export interface Redacted {
  input: Item[];
  prompt: string | undefined;
  /** The shields that changed it. */
  by: string[];
}

/** One turn's shields. */
export class Screen {
  readonly #shields: Shields;
  readonly #brief: Brief;
  readonly #origin: TurnOrigin;
  #rewriteStored: Rewrite | undefined;

  constructor(shields: Shields, brief: Brief, origin: TurnOrigin) {
    this.#shields = shields;
    this.#brief = brief;
    this.#origin = origin;
  }

  get checksOutput(): boolean {
    return this.#shields.anyAt(this.#brief.shields, "output");
  }

  /** Stored items may have come in by another route, and so be unredacted. Valid after `checkInput`. */
  redactStored(items: Item[]): Item[] {
    return this.#rewriteStored ? mapTexts(items, this.#rewriteStored) : items;
  }

  async checkInput(turn: Turn, draft: Draft, { input, prompt, by }: Redacted): Promise<Refusal | undefined> {
    const { shields: names } = this.#brief;
    if (!this.#shields.anyAt(names, "input")) return undefined;
    this.#shields.countViolations(by, "input");
    const { earlier, unchecked } = draft.storedItems();
    const { rewrite, by: changers } = await this.#shields.redact(
      names,
      "input",
      this.#origin.caller.owner,
      () => textsIn([...earlier, ...unchecked]),
    );
    if (changers.length > 0) this.#rewriteStored = rewrite;

    const fresh = [
      ...(prompt ? [{ role: "system", content: prompt }] : []),
      ...this.redactStored(unchecked),
      ...input,
    ];
    const context = (): string =>
      transcriptOf(this.redactStored(earlier.slice(-CONTEXT_ITEMS))).slice(-CONTEXT_LENGTH);
    const transcript = (): string => `${context()}\n\n${transcriptOf(fresh)}`.trim();
    return this.#check(turn, { stage: "input", texts: textsIn(fresh), transcript });
  }

  /** The output as the client may have it, unless there is a refusal. */
  async checkOutput(turn: Turn, given: Item[]): Promise<{ output: Item[]; refusal: Refusal | undefined }> {
    const { owner } = this.#origin.caller;
    const { rewrite, by } = await this.#shields.redact(this.#brief.shields, "output", owner, () =>
      textsIn(given),
    );
    this.#shields.countViolations(by, "output");
    const output = mapTexts(given, rewrite);
    const subject: Subject = {
      stage: "output",
      texts: textsIn(output),
      transcript: () => transcriptOf(output),
    };
    return { output, refusal: await this.#check(turn, subject) };
  }

  #check(turn: Turn, subject: Subject): Promise<Refusal | undefined> {
    const origin = this.#origin;
    const context: ShieldContext = {
      turnId: turn.id,
      assistant: this.#brief.assistant.name,
      identity: origin.caller.identity,
      judge: (model, instructions, input, signal) =>
        askModel(turn, origin, { kind: "judge", model, instructions, input, signal }),
      moderate: (model, input, signal) => moderate(turn, origin, { model, input, signal }),
    };
    return origin.control.during((signal) =>
      this.#shields.check(this.#brief.shields, subject, context, signal),
    );
  }
}
