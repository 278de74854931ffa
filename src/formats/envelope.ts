import { parseEmbeddedJson } from "../support/client-json.ts";
import type { JsonObject } from "../support/json.ts";

/** Whose state an envelope holds: an upstream format's reasoning, or the summary of a compaction. */
export type EnvelopeKind = "chat" | "messages" | "gemini" | "bedrock" | "summary";

const VERSION = "tw1.";
const prefixOf = (kind: EnvelopeKind): string => `${VERSION}${kind}.`;

export function isEnvelope(blob: unknown): boolean {
  return typeof blob === "string" && blob.startsWith(VERSION);
}

/**
 * An `encrypted_content` that says what it holds, since clients hand that one field back unchanged.
 * It is opaque, not secret: it holds only what its client was shown, and the provider's own signature.
 */
export function toEnvelope(kind: EnvelopeKind, state: JsonObject): string {
  return prefixOf(kind) + Buffer.from(JSON.stringify(state)).toString("base64url");
}

/** Undefined for another kind, and for a blob that is not ours. */
export function openEnvelope(kind: EnvelopeKind, blob: unknown): JsonObject | undefined {
  const prefix = prefixOf(kind);
  if (typeof blob !== "string" || !blob.startsWith(prefix)) return undefined;
  return parseEmbeddedJson(Buffer.from(blob.slice(prefix.length), "base64url"));
}
