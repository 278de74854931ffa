import { isGatewayItem } from "../../../formats/responses/gateway-items.ts";
import type { Item } from "../../../formats/responses/types.ts";
import { type ApiError, gatewayError } from "../../../support/errors.ts";
import { asString, asText } from "../../../support/json.ts";
import { invalid } from "../../../support/validate.ts";
import type { DecisionStore } from "../decision-store.ts";
import type { GatewayTool } from "../tool.ts";
import type { Audit } from "./audit.ts";
import type { Offer } from "./offer.ts";

const MOST_ANSWERS = 1000;

/** An `mcp_approval_response` that is known to answer a request which this user was shown, unchanged. */
export interface ApprovalAnswer {
  request: Item;
  approval: string;
  /** Absent if the user said no. */
  tool: GatewayTool | undefined;
  reason: string | undefined;
}

export interface AnswerSetting {
  /** The whole conversation, and the part of it that is this turn's input. */
  items: readonly Item[];
  input: readonly Item[];
  offer: Offer;
  audit: Audit;
  decisions: DecisionStore;
}

/** The answers that are still to be acted on. Throws, before any is, if one approves what was never asked. */
export async function readAnswers({
  items,
  input,
  offer,
  audit,
  decisions,
}: AnswerSetting): Promise<ApprovalAnswer[]> {
  const requests = new Map<unknown, Item>();
  const responses = new Map<unknown, Item>();
  for (const item of input.filter(isGatewayItem)) {
    if (item.type === "mcp_approval_response") responses.set(item.approval_request_id, item);
  }
  for (const item of items.filter(isGatewayItem)) {
    if (item.type === "mcp_approval_request" && !requests.has(item.id)) requests.set(item.id, item);
    // A client that resends its history resends old answers too, each with the call that followed.
    else if (item.type !== "mcp_approval_response") responses.delete(item.approval_request_id);
  }

  const pending = [...responses].slice(-MOST_ANSWERS).map(([id, { approve, reason }]) => {
    const request = requests.get(id);
    if (typeof approve !== "boolean") throw invalid("input", "'approve' must be true or false");
    if (!request) throw notFound(id);
    const tool = approve ? offer.find(request.server_label, request.name) : undefined;
    return { request, approve, tool, reason: asString(reason), ...audit.approvalOf(request, tool) };
  });
  if (pending.length === 0) return [];
  const known = new Map(
    (await decisions.approvals(pending.map(({ key }) => key))).map((each) => [each.key, each]),
  );

  return pending.flatMap(({ request, approve, tool, reason, key, destination }) => {
    const shown = known.get(key);
    if (!approve) return shown && !shown.answered ? [{ request, approval: key, tool, reason }] : [];
    if (!shown) throw notFound(request.id);
    if (shown.destination === destination) return [{ request, approval: key, tool, reason }];
    const name = `${request.server_label}:${request.name}`;
    const message = `The approved tool '${name}' is not among this request's tools as it was, or its server is down.`;
    throw gatewayError("invalid_request", message, { param: "tools" });
  });
}

function notFound(id: unknown): ApiError {
  const message = `The approval request '${asText(id).slice(0, 100)}' is unknown, changed, expired or someone else's.`;
  return gatewayError("mcp_approval_not_found", message, { param: "input" });
}
