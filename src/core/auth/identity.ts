import { z } from "zod";
import type { Identity } from "../../../protocol/identity.ts";

const MAX_METADATA_BYTES = 16 * 1024;

/** A realm, org, user or role. These go into bills, logs and indexes, so they are short and printable. */
export const nameSchema = z.union([z.string(), z.int().transform(String)], { error: "expected text" }).pipe(
  z
    .string()
    .min(1)
    .max(256)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, "expected no control characters"),
);

export const rolesSchema = z.array(nameSchema).max(1000);

export const modelsSchema = z.array(nameSchema).max(1000);

export const metadataSchema = z
  .record(z.string(), z.unknown())
  .refine(fitsOnBill, `expected at most ${MAX_METADATA_BYTES} bytes of JSON`);

/** A date, or a time with its zone, as milliseconds since the epoch. */
export const timeSchema = z
  .union([z.iso.datetime({ offset: true }), z.iso.date()], {
    error: "expected a time such as 2027-01-31T00:00:00Z",
  })
  .transform((time) => Date.parse(time));

/** Stored state is filed under this text, so its form can never change. */
export function ownerOf({ realm, org, user }: Pick<Identity, "realm" | "org" | "user">): string {
  return JSON.stringify([realm, org ?? null, user]);
}

/** The owner of the state of a browser secret that names no user: its maker's, with the secret's id added. */
export function secretOwnerOf(principal: string, secretId: string): string {
  return `${secretOwnerPrefix(principal)}${JSON.stringify(secretId)}]`;
}

/** How the owner of each of the principal's secrets begins, and no other owner does. */
export function secretOwnerPrefix(principal: string): string {
  return `${principal.slice(0, -1)},`;
}

/** The user who answers for an owner, and the id of the browser secret if the owner is one. */
export function splitOwner(owner: string): { principal: string; secretId: string | undefined } {
  const [realm, org, user, secretId] = JSON.parse(owner) as [string, string | null, string, string?];
  return { principal: secretId === undefined ? owner : JSON.stringify([realm, org, user]), secretId };
}

function fitsOnBill(metadata: object): boolean {
  try {
    return Buffer.byteLength(JSON.stringify(metadata)) <= MAX_METADATA_BYTES;
  } catch {
    return false;
  }
}
