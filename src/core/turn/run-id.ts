import { RUN_FIELD } from "../../../protocol/request.ts";
import { clientSessionOf } from "../../providers/cache-key.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Requirements, TurnOrigin } from "./operation.ts";

const RUN_HEADER = "x-gateway-run";
/** ASCII, because a header carries nothing else unchanged, and a name must be the same in both places. */
const RUN_NAME = /^[!-~]([ -~]{0,254}[!-~])?$/;
/** Codex's session, under its name and its former one. Other programs use these too, so a misfit is ignored. */
const CODEX_SESSION_HEADERS = ["session-id", "session_id"];

/** The run that the caller names, if any. A secret's locked name outranks the field, and the field the header. */
export function namedRunOf({ caller, headers }: TurnOrigin, request: JsonObject): string | undefined {
  const { policy } = caller;
  const field = (policy?.locks(RUN_FIELD) ? policy.enforce({}) : request)[RUN_FIELD];
  // A shell leaves a header empty when its variable is not set.
  const name = field ?? (headers[RUN_HEADER] || undefined);
  if (name === undefined || (typeof name === "string" && RUN_NAME.test(name))) return name;
  const param = field == null ? "X-Gateway-Run" : RUN_FIELD;
  const message = `'${param}' must be 1 to 256 printable ASCII characters, with no space at either end.`;
  throw gatewayError("invalid_request", message, { param });
}

/** The run of a turn that names none. A response that continues no other starts a chain. */
export function impliedRunOf(
  { headers, session }: TurnOrigin,
  { conversationId, chainId }: Requirements,
  responseId: string | null,
): string | undefined {
  const codingSession =
    clientSessionOf(headers) ??
    CODEX_SESSION_HEADERS.map((name) => headers[name]).find((id) => id && RUN_NAME.test(id));
  return conversationId ?? codingSession ?? session?.id ?? chainId?.() ?? responseId ?? undefined;
}

/** The name is the gateway's own, so no provider is sent it. */
export function withoutRunField(request: JsonObject): JsonObject {
  if (!(RUN_FIELD in request)) return request;
  const { [RUN_FIELD]: _, ...rest } = request;
  return rest;
}
