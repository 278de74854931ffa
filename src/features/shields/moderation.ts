import { asObject, asObjects, type JsonObject } from "../../support/json.ts";
import type { ShieldOf } from "./config.ts";
import type { Check } from "./shield.ts";

/** Moderation models have small windows, and some cut a longer input without saying so. */
const PIECE_LENGTH = 16_000;
const OVERLAP = 500;
const PIECES_A_CALL = 32;

/** Asks an OpenAI-compatible `/moderations`. */
export function moderation({ model, categories, refusal }: ShieldOf<"moderation">): Check {
  function violates(result: JsonObject): boolean {
    const flags = categories?.map((category) => asObject(result.categories)?.[category]) ?? [result.flagged];
    if (flags.every((flag) => typeof flag === "boolean")) return flags.includes(true);
    throw new Error(`the reply has no verdict on ${categories?.join(", ") ?? "the input"}`);
  }

  return async ({ texts }, context, signal) => {
    const pieces = piecesOf(texts.join("\n\n"));
    while (pieces.length > 0) {
      const input = pieces.splice(0, PIECES_A_CALL);
      const results = asObjects((await context.moderate(model, input, signal)).results);
      if (results.some(violates)) return refusal;
      if (results.length !== input.length) throw new Error("the reply does not have a result for each input");
    }
    return undefined;
  };
}

function piecesOf(text: string): string[] {
  return Array.from({ length: Math.ceil(text.length / PIECE_LENGTH) }, (_, index) =>
    // Through a buffer, so that a cut leaves no half of a surrogate pair.
    Buffer.from(
      text.slice(Math.max(0, index * PIECE_LENGTH - OVERLAP), (index + 1) * PIECE_LENGTH),
    ).toString(),
  );
}
