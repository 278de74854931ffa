// A provider's own compaction item stands for the conversation so far, and only its issuer can decrypt it.
import type { Item } from "../../formats/responses/types.ts";
import { gatewayError } from "../../support/errors.ts";
import type { RoutedTarget } from "../routing/member.ts";
import { type Issuers, isSealedCompaction } from "./issuers.ts";

export interface CompactedConversation {
  /** The items that are in memory already: the new input, after a stored conversation's. */
  loaded: readonly Item[];
  /** The provider of the previous turn. */
  lastProvider: string | undefined;
  /** All that a model would be shown. It parses the whole chain, so it is the last resort. */
  history(): readonly Item[];
}

/** The targets that may be able to read the conversation. Throws a 400 if there is none. */
export function compactionTargets(
  targets: readonly RoutedTarget[],
  { loaded, lastProvider, history }: CompactedConversation,
  issuers: Issuers,
): readonly RoutedTarget[] {
  const able = targets.filter(({ provider }) => provider.config.api.startsWith("responses"));
  const named = (name: string | undefined): RoutedTarget[] =>
    able.filter(({ provider }) => provider.name === name);
  const given = loaded.findLast(isSealedCompaction);
  const likely = named((given && issuers.issuerOf(given)) ?? lastProvider);
  if (likely.length > 0) return likely;

  const compaction = history().findLast(isSealedCompaction);
  if (!compaction) return targets;
  // An item of unknown origin is tried wherever Responses is spoken: the wrong provider fails to decrypt it.
  const issuer = issuers.issuerOf(compaction);
  const readers = issuer ? named(issuer) : able;
  if (readers.length > 0) return readers;
  const message =
    "The conversation holds a compaction item that only the provider that made it can read. Use a model of that provider, or send the messages that the item replaced.";
  throw gatewayError("unsupported_parameter", message, { param: "input" });
}
