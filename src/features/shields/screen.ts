import type { Draft } from "../../core/history/draft.ts";
import { askModel, moderate } from "../../core/responses/auxiliary-calls.ts";
import type { Turn, TurnOrigin } from "../../core/turn/operation.ts";
import { withFilesAsText } from "../../formats/bridge/attachments.ts";
import type { Warnings } from "../../formats/bridge/warnings.ts";
import { asFunctionCalls } from "../../formats/responses/gateway-items.ts";
import { mapTexts, type Rewrite, textsIn, transcriptOf } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asString } from "../../support/json.ts";
import type { ResolvedAssistant } from "../assistants/resolve.ts";
import type { Redacted } from "./redact-request.ts";
import { collect, type Visitor, visitItems } from "./request-texts.ts";
import type { ShieldContext, ShieldInput, Stage, TextSource } from "./shield.ts";
import type { ShieldRefusal, Shields } from "./shields.ts";

/** How much of the stored conversation a judge is shown, to make sense of a follow-up. */
const CONTEXT_LENGTH = 4000;
const CONTEXT_ITEMS = 20;

const WITHHELD_TEXT = "[A shield withheld this.]";

/** Texts that the caller did not write in this turn, in groups that each pass or fail as one. */
interface Material {
  stage: Stage;
  source: TextSource;
  groups: readonly (readonly string[])[];
}

/** One turn's shields. */
export class Screen {
  /** What the shields have kept from the model. */
  readonly warnings: Warnings;
  /** The model is shown less of the history than a provider's socket may remember. */
  withholdsHistory = false;
  readonly #shields: Shields;
  readonly #resolved: ResolvedAssistant;
  readonly #origin: TurnOrigin;
  #context: ShieldContext | undefined;
  #storedVisitor: Visitor | undefined;

  constructor(shields: Shields, resolved: ResolvedAssistant, origin: TurnOrigin, warnings: Warnings) {
    this.#shields = shields;
    this.#resolved = resolved;
    this.#origin = origin;
    this.warnings = warnings;
  }

  get checksInput(): boolean {
    return this.#shields.anyAt(this.#resolved.shields, "input");
  }

  get checksOutput(): boolean {
    return this.#shields.anyAt(this.#resolved.shields, "output");
  }

  /** Stored items may have come in by another route, and so have passed no shield. Valid after `checkInput`. */
  screenStored(items: Item[]): Item[] {
    return this.#storedVisitor ? visitItems(items, this.#storedVisitor) : items;
  }

  /** Call this first. The later checks are billed to the `turn` that is given here. */
  async checkInput(turn: Turn, draft: Draft, redacted: Redacted): Promise<ShieldRefusal | undefined> {
    this.#context = this.#contextOf(turn);
    if (!this.checksInput) return undefined;
    this.#shields.countViolations(redacted.by, "input");
    const { earlier, unchecked } = draft.storedItems();
    const stored = collect(
      (visitor) => visitItems([...earlier, ...unchecked], visitor),
      (attachment, param) => {
        if (this.#leaveOut(attachment, param)) this.withholdsHistory = true;
        return undefined;
      },
    );
    const { rewrite } = await this.#redact("input", stored);
    if (this.withholdsHistory || stored.some((text) => rewrite(text) !== text)) this.#rewriteStored(rewrite);

    const subject = this.#subjectOf(redacted, earlier, this.screenStored(unchecked));
    const refusal = await this.#check(subject);
    if (refusal) return refusal;
    this.#shields.notePassed(this.#resolved.shields, subject.texts, this.#shieldContext);
    await this.#siftHistory(stored, rewrite);
    return undefined;
  }

  /** The output as the client may have it, unless there is a refusal. */
  async checkOutput(given: Item[]): Promise<{ output: Item[]; refusal: ShieldRefusal | undefined }> {
    const { rewrite, by } = await this.#redact("output", textsIn(given));
    this.#shields.countViolations(by, "output");
    const output = mapTexts(given, rewrite);
    const blind = this.#shields.barring(this.#resolved.shields, "output", "image");
    if (blind && output.some(({ type }) => type === "image_generation_call"))
      this.warnings.ignored(`shields.${blind}`, "This shield cannot read the image that the model drew.");
    const transcript = (): string => transcriptOf(output);
    const refusal = await this.#check({
      stage: "output",
      source: "model",
      texts: textsIn(output),
      transcript,
    });
    return { output, refusal };
  }

  /** The assistant's own answer is not checked as history in the turns that follow. */
  noteAnswer(output: Item[]): void {
    if (!this.checksInput) return;
    const texts = collect((visitor) => visitItems(asFunctionCalls(output), visitor));
    this.#shields.notePassed(this.#resolved.shields, texts, this.#shieldContext);
  }

  /** Redacts the material, and says of each group whether it passes. A refusal here does not end the turn. */
  async sift(
    { stage, source, groups }: Material,
    signal: AbortSignal,
  ): Promise<{ rewrite: Rewrite; passed: boolean[] }> {
    const { rewrite, by } = await this.#redact(stage, groups.flat());
    this.#shields.countViolations(by, stage);
    const redacted = groups.map((texts) => texts.map(rewrite));
    const passed = await this.#shields.sift(
      this.#resolved.shields,
      { stage, source },
      redacted,
      this.#shieldContext,
      signal,
    );
    return { rewrite, passed };
  }

  /** `added` are the items that came into the conversation without a turn to check them. */
  #subjectOf({ request, input, texts: sent }: Redacted, earlier: Item[], added: Item[]): ShieldInput {
    const texts = [...new Set([...collect((visitor) => visitItems(added, visitor)), ...sent])].filter(
      Boolean,
    );
    const transcript = (): string => {
      const prompt = asString(request.instructions);
      const fresh = withFilesAsText([
        ...(prompt ? [{ role: "system", content: prompt }] : []),
        ...added,
        ...input,
      ]);
      const inItems = new Set(textsIn(fresh));
      const settings = { type: "request settings", content: texts.filter((text) => !inItems.has(text)) };
      const recent = withFilesAsText(this.screenStored(earlier.slice(-CONTEXT_ITEMS)));
      return `${transcriptOf(recent).slice(-CONTEXT_LENGTH)}\n\n${transcriptOf([settings, ...fresh])}`.trim();
    };
    return { stage: "input", source: "caller", texts, transcript };
  }

  async #siftHistory(stored: string[], redact: Rewrite): Promise<void> {
    const groups = stored.map((text) => [redact(text)]);
    const about = { stage: "input", source: "history" } as const;
    const passed = await this.#origin.control.during((signal) =>
      this.#shields.sift(this.#resolved.shields, about, groups, this.#shieldContext, signal),
    );
    const refused = new Set(stored.filter((_, index) => !passed[index]));
    if (refused.size === 0) return;
    this.withholdsHistory = true;
    this.warnings.changed(
      "shields.history",
      "A shield refused some earlier text, which the model was not shown.",
    );
    this.#rewriteStored((text) => (refused.has(text) ? WITHHELD_TEXT : redact(text)));
  }

  #rewriteStored(rewrite: Rewrite): void {
    this.#storedVisitor = {
      text: rewrite,
      // An earlier call is not run again, so any name that a provider takes will do.
      name: (name) => (rewrite(name) === name ? name : rewrite(name).replace(/[^\w-]/g, "_") || "_"),
      unread: this.#leaveOut,
    };
  }

  /** Refusing what is stored would end the conversation for good, so the model is told that it is missing. */
  readonly #leaveOut: Visitor["unread"] = ({ kind }) => {
    const shield = this.#shields.barring(this.#resolved.shields, "input", kind);
    if (!shield) return undefined;
    const message = `This shield cannot read an earlier ${kind}, which the model was not shown.`;
    this.warnings.changed(`shields.${shield}.pass_unread`, message);
    return `[A shield withheld this ${kind}.]`;
  };

  #redact(stage: Stage, texts: string[]): ReturnType<Shields["redact"]> {
    return this.#shields.redact(this.#resolved.shields, stage, this.#origin.caller.principal, () => texts);
  }

  #check(subject: ShieldInput): Promise<ShieldRefusal | undefined> {
    return this.#origin.control.during((signal) =>
      this.#shields.check(this.#resolved.shields, subject, this.#shieldContext, signal),
    );
  }

  get #shieldContext(): ShieldContext {
    if (!this.#context) throw new Error("The turn's input has not been checked.");
    return this.#context;
  }

  #contextOf(turn: Turn): ShieldContext {
    const origin = this.#origin;
    return {
      turnId: turn.id,
      assistant: this.#resolved.assistant.name,
      identity: origin.caller.identity,
      owner: origin.caller.owner,
      judge: (model, instructions, input, signal) =>
        askModel(turn, origin, { kind: "judge", model, instructions, input, signal }),
      moderate: (model, input, signal) => moderate(turn, origin, { model, input, signal }),
    };
  }
}
