import { randomUUID } from "node:crypto";

const SENTENCE = "Describe in a few lines how a message crosses the sea by cable. ";

/** Makes prompts of `bytes` bytes. Each starts differently, so that no cache can answer for the model. */
export function promptsOf(bytes: number): () => string {
  const text = SENTENCE.repeat(Math.ceil(bytes / SENTENCE.length));
  return () => `${randomUUID().slice(0, 8)} ${text}`.slice(0, bytes);
}
