import { z } from "zod";
import { timeSchema } from "../../core/auth/identity.ts";

/** One line of the audit log. */
export const decisionSchema = z.object({
  id: z.string(),
  created_at: z.iso.datetime(),
  realm: z.string(),
  org: z.string().nullable(),
  user: z.string(),
  key_id: z.string().nullable(),
  turn_id: z.string().describe("The id of the turn's bill."),
  response_id: z.string(),
  server: z.string().nullable(),
  tool: z.string().nullable(),
  decision: z.enum(["allowed", "denied", "asked", "approved", "rejected"]),
  rule: z.string(),
  approval: z.string().nullable().describe("The same in an approval request and in its answer."),
  reason: z.string().nullable(),
  arguments: z.string().nullable().describe("Null for a turn that is not stored."),
});

export const decisionsQuery = z.strictObject({
  org: z.string().optional(),
  user: z.string().optional(),
  server: z.string().optional(),
  tool: z.string().optional(),
  decision: decisionSchema.shape.decision.optional(),
  response_id: z.string().optional(),
  from: timeSchema.optional(),
  to: timeSchema.optional(),
  after: z.string().optional().describe("A decision's id."),
  order: z.enum(["asc", "desc"]).default("desc"),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
});

export type Decision = z.infer<typeof decisionSchema>;
export type DecisionsQuery = z.output<typeof decisionsQuery>;

/** An approval request that was shown. Both fields are digests, so none of its content is kept. */
export interface Approval {
  /** Of its owner, its id and its call. */
  key: string;
  /** Of what the call would have reached. */
  destination: string;
}

/** The audit log, and the approval requests that can be answered. It rejects with `store_unavailable`. */
export interface DecisionStore {
  /** Resolves once the decisions are durable, and the approvals are open. */
  record(owner: string, decisions: readonly Decision[], opened: readonly Approval[]): Promise<void>;
  /** Those of these approvals that have not expired. */
  approvals(keys: readonly string[]): Promise<(Approval & { answered: boolean })[]>;
  /** Records the answer to `decision.approval`, unless it has one. Only one caller is ever told true. */
  answer(owner: string, decision: Decision): Promise<boolean>;
  list(query: DecisionsQuery): Promise<Decision[]>;
}
