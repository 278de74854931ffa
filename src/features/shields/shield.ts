import type { Identity } from "../../../protocol/identity.ts";
import type { JsonObject } from "../../support/json.ts";

export type Stage = "input" | "output";

/** Where a text comes from: this turn's request, earlier turns, retrieval, a tool of the gateway's, or the answer. */
export type TextSource = "caller" | "history" | "knowledge" | "tool" | "model";

/** What a shield is asked to pass. */
export interface ShieldInput {
  stage: Stage;
  source: TextSource;
  /** Every text that no shield has seen yet. */
  texts: readonly string[];
  /** The same with who said what, after the end of the conversation before it. */
  transcript(): string;
}

/** The turn that a shield works for. Calls that are made through it go on its bill. */
export interface ShieldContext {
  turnId: string;
  assistant: string;
  identity: Identity;
  /** No verdict is remembered for another owner. */
  owner: string;
  /** The text of a model's answer. */
  judge(model: string, instructions: string, input: string, signal: AbortSignal): Promise<string>;
  /** The reply of `/moderations` at the model's provider. */
  moderate(model: string, input: readonly string[], signal: AbortSignal): Promise<JsonObject>;
}

/** Gives the text of a refusal, or nothing if the subject passes. Rejects if it cannot tell. */
export type Check = (
  subject: ShieldInput,
  context: ShieldContext,
  signal: AbortSignal,
) => Promise<string | undefined>;
