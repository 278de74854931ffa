import { createHmac } from "node:crypto";
import type { Caller } from "../../../core/auth/caller.ts";
import type { Item } from "../../../formats/responses/types.ts";
import { newId } from "../../../support/ids.ts";
import { asString, asText } from "../../../support/json.ts";
import type { Approval, Decision } from "../decision-store.ts";
import type { GatewayTool } from "../tool.ts";

const LONGEST_CONTENT = 16 * 1024;
const LONGEST_NAME = 256;

export interface AuditedTurn {
  caller: Caller;
  turnId: string;
  responseId: string;
  /** False keeps whatever a user or a model wrote out of the log. */
  stored: boolean;
}

export interface Ruling extends Pick<Decision, "decision" | "rule"> {
  approval?: string | undefined;
  reason?: string | undefined;
}

/** Writes the lines of one turn for the audit log. */
export class Audit {
  readonly #turn: AuditedTurn;
  readonly #prefix = newId("dec");
  #count = 0;

  constructor(turn: AuditedTurn) {
    this.#turn = turn;
  }

  /** `call` has a `server_label` unless the model named a tool that is not the gateway's. */
  line(call: Item, { decision, rule, approval, reason }: Ruling): Decision {
    const { caller, turnId, responseId, stored } = this.#turn;
    const { realm, org = null, user, key_id = null } = caller.identity;
    const content = (text: unknown): string | null =>
      (stored && asString(text)?.slice(0, LONGEST_CONTENT)) || null;
    const server = asString(call.server_label) ?? null;
    return {
      // The count orders decisions of the same millisecond.
      id: this.#prefix + String(this.#count++).padStart(4, "0"),
      created_at: new Date().toISOString(),
      ...{ realm, org, user, key_id, turn_id: turnId, response_id: responseId, server },
      tool: server || stored ? asText(call.name).slice(0, LONGEST_NAME) : null,
      ...{ decision, rule, approval: approval ?? null },
      reason: decision === "rejected" ? content(reason) : (reason ?? null),
      arguments: content(call.arguments),
    };
  }

  /** The digests include the request's id, which is not stored, so the store cannot confirm a guessed call. */
  approvalOf(request: Item, tool: GatewayTool | undefined): Approval {
    const digest = (...parts: unknown[]): string =>
      createHmac("sha256", asText(request.id)).update(JSON.stringify(parts)).digest("base64url");
    return {
      key: digest(this.#turn.caller.owner, request.server_label, request.name, request.arguments),
      destination: digest(tool?.destination),
    };
  }
}
