import { referencedDocuments } from "../../formats/responses/references.ts";
import type { Item, ResponseEvent } from "../../formats/responses/types.ts";
import { asObject } from "../../support/json.ts";
import { WITHHELD } from "../history/recall.ts";
import type { Ending } from "../turn/operation.ts";
import type { ResponseOutcome } from "./outcome.ts";
import type { PreparedTurn } from "./prepare.ts";
import { isWarmUp } from "./request.ts";

/** Items that the client fed into a running response, with the count of output items before them. */
export interface Injection {
  at: number;
  items: Item[];
}

/** Puts an ended response in its session's history, and gives the writes that store it, if any do. */
export function keepResponse(
  { request, draft, context }: PreparedTurn,
  outcome: ResponseOutcome,
  last: ResponseEvent,
  injected: readonly Injection[],
): Ending["save"] {
  const { target, report } = outcome;
  const failed = last.type === "response.failed";
  const usage = report.usage?.estimated ? undefined : report.usage;
  const output = withInjected(outcome.output, injected);
  const response = asObject(last.response) ?? {};
  const cancelled = request.background && !failed && outcome.status === "cancelled";
  const model = target?.model ?? "";
  const provider = outcome.withheld ? WITHHELD : (target?.provider.name ?? "");

  const save = draft.commit({
    // A turn that was stopped before any call can be continued too: its client was given the id.
    servedBy: failed ? undefined : { provider, model },
    output,
    contextTokens: usage?.input_tokens ? usage.input_tokens + usage.output_tokens : undefined,
    response: cancelled ? { ...response, status: "cancelled" } : response,
  });
  const isAnswered = !failed && !isWarmUp(request) && (target !== undefined || output.length > 0);
  if (!request.conversation || !isAnswered) return save;
  const add = draft.addToConversation(provider, output, {
    provider: target?.provider.name ?? "",
    model,
    documents: referencedDocuments(output, context.documents),
    completedAt: outcome.answeredAt ?? Date.now(),
  });
  return () => Promise.all([save?.(), add?.()]);
}

function withInjected(output: readonly Item[], injected: readonly Injection[]): Item[] {
  return injected.reduceRight(
    (all, { at, items }) => all.slice(0, at).concat(items, all.slice(at)),
    [...output],
  );
}
