import { z } from "zod";
import { flag, partName, timeout } from "../../config/units.ts";
import { ATTACHMENT_KINDS } from "../../formats/bridge/attachments.ts";
import { messageOf } from "../../support/errors.ts";

const text = z.string().min(1);
const check = z
  .array(z.enum(["input", "output"]))
  .min(1)
  .default(["input"])
  .describe("With `output`, the answer is held back until it has passed.");
const unreadKind = z.enum(ATTACHMENT_KINDS);
const pass_unread = z
  .array(unreadKind)
  .default([])
  .describe("What it cannot read, and lets through all the same. A text file is always read.");
const refusal = text.default("I can't help with that.").describe("The answer to a turn that it refuses.");

const rule = z
  .strictObject({
    pattern: text.describe("A JavaScript regular expression."),
    replacement: z.string().default("[REDACTED]").describe("`$1` is the pattern's first group."),
    ignore_case: flag.default(false).describe("Matches in any letter case."),
  })
  .superRefine(({ pattern }, context) => {
    const complain = (message: string): void =>
      context.addIssue({ code: "custom", path: ["pattern"], message });
    try {
      if (compilePattern(pattern, false).test("")) complain("it matches empty text, and so everywhere");
    } catch (fault) {
      complain(`expected a regular expression: ${messageOf(fault).split(": ").at(-1)}`);
    }
  });

/** Unicode mode refuses harmless escapes such as `\-`, so only a pattern that needs it gets it. */
export function compilePattern(pattern: string, ignoreCase: boolean): RegExp {
  return new RegExp(pattern, `g${ignoreCase ? "i" : ""}${/\\[pPu]\{/.test(pattern) ? "u" : ""}`);
}

const shield = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("redaction").describe("Replaces what its patterns match."),
    rules: z.array(rule).min(1).describe("Applied in order."),
    check,
    pass_unread,
    timeout: timeout.prefault("2s").describe("A shield with no verdict by then refuses the turn."),
  }),
  z
    .strictObject({
      type: z.literal("question_validity").describe("A model judges each question."),
      model: text.describe("The judge."),
      topic: text.optional().describe("What questions may be about."),
      prompt: text.optional().describe("The judge's whole instructions, in place of a `topic`."),
      refusal,
      pass_unread,
      timeout: timeout.prefault("30s").describe("A shield with no verdict by then refuses the turn."),
    })
    .refine(({ topic, prompt }) => !topic !== !prompt, "expected either a `topic` or a `prompt`"),
  z.strictObject({
    type: z.literal("moderation").describe("Asks a provider's `/moderations`."),
    model: text.describe("A model whose provider serves `/moderations`."),
    categories: z.array(text).min(1).optional().describe("Only these count. By default, any flag does."),
    check,
    refusal,
    pass_unread,
    timeout: timeout.prefault("30s").describe("A shield with no verdict by then refuses the turn."),
  }),
  z.strictObject({
    type: z.literal("hook").describe("Asks `hooks.shield`."),
    check,
    refusal,
    pass_unread,
    timeout: timeout.prefault("10s").describe("A shield with no verdict by then refuses the turn."),
  }),
]);

export const shieldsSection = z.record(partName, shield);

export type ShieldConfig = z.output<typeof shield>;
export type ShieldOf<Type extends ShieldConfig["type"]> = Extract<ShieldConfig, { type: Type }>;
