import { z } from "zod";
import { parseEmbeddedJson } from "../../support/client-json.ts";
import type { Item } from "../responses/types.ts";

// Clients store these and send them back, so the prefix names the encoding's version.
const PREFIX = "turnwire1.";

const parts = z.array(z.object({ type: z.string(), text: z.string() }));
const sealedSchema = z.object({
  summary: parts.default([]),
  content: parts.optional(),
  encrypted_content: z.string().optional(),
});

/**
 * A reasoning item as one opaque string, for the signature field of another format. It holds the text too,
 * because providers check the text against the signature, and clients' stream helpers do not all keep it.
 * It is an encoding, not a secret: it holds only what a Responses client would be shown.
 */
export function sealReasoning({ summary, content, encrypted_content }: Item): string {
  const fields = { summary, content, encrypted_content };
  const json = JSON.stringify(fields, (_, value) => value ?? undefined);
  return PREFIX + Buffer.from(json).toString("base64url");
}

export function isSealed(signature: unknown): signature is string {
  return typeof signature === "string" && signature.startsWith(PREFIX);
}

/** Undefined for a string that `sealReasoning` did not make. */
export function unsealReasoning(signature: unknown): Item | undefined {
  if (!isSealed(signature)) return undefined;
  const sealed = sealedSchema.safeParse(
    parseEmbeddedJson(Buffer.from(signature.slice(PREFIX.length), "base64url")),
  );
  return sealed.success ? { type: "reasoning", ...sealed.data } : undefined;
}

export function plainReasoning(text: string): Item {
  return { type: "reasoning", summary: [], content: [{ type: "reasoning_text", text }] };
}
