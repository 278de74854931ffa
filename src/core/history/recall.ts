// What a model is shown of earlier turns: none that a step withheld, and a summary in place of those that it covers.
import { hash } from "node:crypto";
import { openEnvelope, toEnvelope } from "../../formats/envelope.ts";
import { isClientToolCall } from "../../formats/responses/items.ts";
import { textsIn } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import { newId } from "../../support/ids.ts";
import { asCount } from "../../support/json.ts";
import { isSealedCompaction } from "./issuers.ts";

/** Recorded as the provider of a turn whose input a step withheld. No provider can have this name. */
export const WITHHELD = "/withheld";

/** What was asked in an earlier turn, and what which provider answered. */
export interface PastTurn {
  input: Item[];
  output: Item[];
  provider: string;
  /** It is no turn, but items that were added to a conversation directly. */
  added?: boolean;
}

/**
 * A compaction item that stands for `covered`, the first turns of a conversation. It names them by their
 * count and digest, so it hides no turn that ran beside it, and is void once one of their items is deleted.
 */
export function summaryItem(text: string, covered: readonly PastTurn[]): Item {
  const state = { text, covers: covered.length, digest: digestsOf(covered).at(-1) };
  return { id: newId("cmp"), type: "compaction", encrypted_content: toEnvelope("summary", state) };
}

/** The latest summary that still holds, and how many turns it stands for. */
export function latestSummary(
  past: readonly PastTurn[],
  pending: Item | undefined,
): { item: Item; covers: number } | undefined {
  // A client can write such an item too, so only one that a turn has let through counts.
  const stored = past.flatMap(({ input, provider, added }) =>
    added || provider === WITHHELD ? [] : input.filter(isSummary),
  );
  const candidates = pending ? [...stored, pending] : stored;
  const digests = candidates.length > 0 ? digestsOf(past) : [];
  for (const item of candidates.reverse()) {
    const { covers, digest } = openEnvelope("summary", item.encrypted_content) ?? {};
    const count = asCount(covers) ?? 0;
    if (digest && digest === digests[count - 1]) return { item, covers: count };
  }
  return undefined;
}

/** `pending` is a summary that the running turn has made, and not stored yet. */
export function recall(
  past: readonly PastTurn[],
  pending?: Item,
): { turns: PastTurn[]; summarised: boolean } {
  const summary = latestSummary(past, pending);
  const turns = past.map(shownOf);
  if (!summary) return { turns, summarised: false };
  const covered = turns.splice(0, summary.covers);
  const standing = covered.map((turn) => ({ ...turn, input: turn.input.filter(isStanding), output: [] }));
  return {
    turns: [...standing, { input: [summary.item], output: [], provider: "" }, ...turns],
    summarised: true,
  };
}

/** A summary may have taken the place of a call whose output comes after it. */
export function withOrphansAsText(items: readonly Item[]): Item[] {
  const called = new Set<unknown>();
  return items.map((item) => {
    if (isClientToolCall(item)) called.add(item.call_id);
    if (!item.call_id || called.has(item.call_id)) return item;
    const content = `An earlier tool call has returned:\n${textsIn([item]).join("\n")}`;
    return { type: "message", role: "user", content };
  });
}

export function shownOf(turn: PastTurn): PastTurn {
  if (turn.provider !== WITHHELD) return { ...turn, input: turn.input.filter((item) => !isSummary(item)) };
  return { input: withheld(turn.input), output: [], provider: "" };
}

/** Replaces withheld input with placeholder tool outputs, which the previous turn's calls still need. */
export function withheld(input: readonly Item[]): Item[] {
  const ownCalls = new Set(input.filter(isClientToolCall).map(({ call_id }) => call_id));
  return input
    .filter(({ call_id }) => call_id && !ownCalls.has(call_id))
    .map(({ type, call_id }) => ({ type, call_id, output: "This output was withheld." }));
}

function isSummary(item: Item): boolean {
  return item.type === "compaction" && openEnvelope("summary", item.encrypted_content)?.covers !== undefined;
}

function isStanding(item: Item): boolean {
  const { role, type } = item;
  // A provider's own compaction cannot be read, and so cannot be summarised.
  return role === "system" || role === "developer" || type === "additional_tools" || isSealedCompaction(item);
}

/** For each turn, a digest of it and all before it. */
function digestsOf(turns: readonly PastTurn[]): string[] {
  let digest = "";
  return turns.map(({ input, output }) => {
    digest = hash("sha256", JSON.stringify([digest, input, output]), "base64url");
    return digest;
  });
}
