import type { ChatPrompt } from "./conversation.ts";

/** One loaded model. */
export interface Encoder {
  chat(conversation: ChatPrompt): number[] | Promise<number[]>;
  /** The names of special tokens in `text` become those tokens. */
  text(text: string, addSpecialTokens: boolean): number[];
  has(id: number): boolean;
}

/** The reply to either call. */
export interface TokenIds {
  token_ids: number[];
  count: number;
  /** For a batch of prompts: how many of the ids belong to each. */
  counts?: number[];
}
