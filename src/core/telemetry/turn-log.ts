import type { Bill } from "../../../protocol/bill.ts";
import type { ApiError } from "../../support/errors.ts";
import type { Logger } from "../../support/logger.ts";
import type { TurnStart } from "./observer.ts";
import { REQUEST_ID } from "./request-id.ts";

/** The one line that each turn leaves. An error's message stays out, as providers quote prompts in it. */
export function logTurn(
  log: Logger,
  { identity, headers }: TurnStart,
  bill: Bill | undefined,
  error?: ApiError,
): void {
  const level = error?.cause === undefined ? "info" : "error";
  if (!log.isLevelEnabled(level)) return;
  log[level](
    {
      turn_id: bill?.id,
      request_id: headers[REQUEST_ID],
      session_id: bill?.session_id ?? undefined,
      org: identity.org,
      user: identity.user,
      provider: bill?.provider,
      model: bill?.model,
      status: bill?.status ?? "refused",
      input_tokens: bill?.usage.input_tokens,
      output_tokens: bill?.usage.output_tokens,
      cost_nano_usd: bill && (bill.cost_nano_usd?.total ?? null),
      missing_rates: bill?.missing_rates,
      calls: bill?.calls?.length,
      ttft_ms: bill?.ttft_ms,
      error: error?.code,
      err: error?.cause,
    },
    "turn",
  );
}
