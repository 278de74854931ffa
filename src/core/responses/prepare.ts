import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Caller } from "../auth/caller.ts";
import { Draft, type DraftRequest } from "../history/draft.ts";
import type { History } from "../history/history.ts";
import type { Requirements } from "../turn/operation.ts";
import { conversationIdOf, settingsTokens } from "./request.ts";

type Making = Pick<DraftRequest, "id" | "input"> & Partial<Pick<DraftRequest, "stored" | "scope">>;

/** A draft on the request's parent or conversation. With neither `stored` nor `scope`, nothing of it is kept. */
export async function openDraft(
  history: History,
  caller: Caller,
  request: ResponsesRequest,
  { id, input, stored = false, scope }: Making,
): Promise<Draft> {
  const parentId = request.previous_response_id ?? undefined;
  const conversation = request.conversation ? await conversationOf(request, caller, history) : undefined;
  return Draft.open(history, { id, owner: caller.owner, parentId, conversation, input, stored, scope });
}

/** What the pipeline must know of a request whose history is `draft`. */
export function demandOf(
  request: ResponsesRequest,
  draft: Draft,
  servedBy: string | undefined,
): Requirements {
  return {
    model: request.model,
    servedBy,
    estimatedInputTokens: draft.tokens + settingsTokens(request),
    settings: request,
    previousResponseId: draft.parent?.id,
    conversationId: conversationIdOf(request),
    chainId: () => draft.chainId,
    affinity: draft.affinity,
    narrow: (targets) => draft.narrow(targets),
    givenItems: () => draft.givenItems(),
  };
}

/** A turn both reads its conversation and adds to it. */
async function conversationOf(
  request: ResponsesRequest,
  caller: Caller,
  { conversations }: History,
): Promise<{ id: string; owner: string }> {
  const id = conversationIdOf(request) ?? "";
  return { id, owner: await conversations.ownerFor(caller, id, "read", "write") };
}
