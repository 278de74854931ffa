import { z } from "zod";
import type { Identity } from "../../../protocol/identity.ts";
import { untilAborted } from "../../support/timeouts.ts";
import type { ShieldOf } from "./config.ts";
import type { Check, Stage, TextSource } from "./shield.ts";

interface ShieldQuestion {
  /** The shield's name in the config. */
  name: string;
  stage: Stage;
  source: TextSource;
  /** All the new text from that source, after redaction. */
  text: string;
  /** The id that the turn's bill will have. */
  id: string;
  assistant: string;
  identity: Identity;
  /** Aborted at the shield's timeout, or when the turn is stopped. */
  signal: AbortSignal;
}

const verdictSchema = z
  .strictObject({ refuse: z.union([z.boolean(), z.string().min(1)]).optional() })
  .nullish();

/** `refuse: true` answers with the shield's `refusal`, and a text answers with that text. */
// biome-ignore lint/suspicious/noConfusingVoidType: a hook that passes the text needs no return statement.
type Verdict = z.input<typeof verdictSchema> | void;
export type ShieldHook = (question: ShieldQuestion) => Verdict | Promise<Verdict>;

/** Asks the embedding program. */
export function hookCheck(name: string, { refusal }: ShieldOf<"hook">, hook: ShieldHook): Check {
  return async ({ stage, source, texts }, { turnId: id, assistant, identity }, signal) => {
    const answer = hook({ name, stage, source, text: texts.join("\n\n"), id, assistant, identity, signal });
    const refuse = verdictSchema.parse(await untilAborted(Promise.resolve(answer), signal))?.refuse;
    return refuse === true ? refusal : refuse || undefined;
  };
}
