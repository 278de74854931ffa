import { z } from "zod";
import type { Caller } from "../../core/auth/caller.ts";
import type { ConversationAccess } from "../../core/auth/others.ts";
import { type Conversations, conversationNotFound } from "../../core/history/conversations.ts";
import { gatewayError } from "../../support/errors.ts";

const ID = /^(?:conv_)?([\da-f]{32}|[\da-f]{48}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})$/i;

export const ID_FORMAT = "expected a UUID, or 32 or 48 hex digits";

/** The id as `/v1/conversations` has it. Undefined if it is in none of the forms that Lightspeed takes. */
export function storedId(given: string): string | undefined {
  const digits = ID.exec(given)?.[1];
  return digits && `conv_${digits.replaceAll("-", "").toLowerCase()}`;
}

export function shownId(id: string): string {
  return id.replace(/^conv_/, "");
}

export const conversationIdSchema = z
  .string()
  .regex(ID, ID_FORMAT)
  .transform((id) => storedId(id) ?? id);

/** Undefined if there is no such conversation. Throws a 403 for one that the caller may not touch. */
export async function findOwner(
  conversations: Conversations,
  caller: Caller,
  id: string,
  ...accesses: [ConversationAccess, ...ConversationAccess[]]
): Promise<string | undefined> {
  const owner = await conversations.store.ownerOf(id);
  if (owner === undefined || owner === (await conversations.ownerFor(caller, id, ...accesses))) return owner;
  throw gatewayError("permission_denied", "This conversation is another user's.");
}

export async function requireOwner(...lookup: Parameters<typeof findOwner>): Promise<string> {
  const owner = await findOwner(...lookup);
  if (owner === undefined) throw conversationNotFound();
  return owner;
}
