import { sql } from "kysely";
import type { McpConfig } from "../config/sections/mcp.ts";
import { gatewayError } from "../support/errors.ts";
import type { Approval, Decision, DecisionStore, DecisionsQuery } from "../tools/decisions.ts";
import type { Database, Statement } from "./database.ts";

interface Tables {
  tool_decisions: { created_at: number } & Record<
    "id" | "org" | "user_id" | "response_id" | "server" | "tool" | "decision" | "body",
    string
  >;
  tool_approvals: { id: string; destination: string; expires_at: number; answered_at: number | null };
}

const ROWS_A_SWEEP = 500;

export class SqlDecisionStore implements DecisionStore {
  readonly #database: Database;
  readonly #config: Pick<McpConfig, "approval_ttl" | "audit_retention">;

  constructor(database: Database, config: Pick<McpConfig, "approval_ttl" | "audit_retention">) {
    this.#database = database;
    this.#config = config;
  }

  async record(owner: string, decisions: readonly Decision[], opened: readonly Approval[]): Promise<void> {
    const expiresAt = Date.now() + this.#config.approval_ttl;
    const openings = opened.map(({ key, destination }) => ({
      sql: "INSERT INTO tool_approvals (id, destination, expires_at) VALUES (?, ?, ?)",
      parameters: [key, destination, expiresAt],
    }));
    const lines = decisions.map((decision) => insertion(owner, decision));
    await this.#database.write([...lines, ...openings]).catch(unavailable);
  }

  async approvals(keys: readonly string[]): Promise<(Approval & { answered: boolean })[]> {
    const rows = await this.#database
      .queries<Tables>()
      .selectFrom("tool_approvals")
      .selectAll()
      .where("id", "in", keys)
      .where("expires_at", ">", Date.now())
      .execute()
      .catch(unavailable);
    return rows.map(({ id, destination, answered_at }) => ({
      key: id,
      destination,
      answered: answered_at !== null,
    }));
  }

  async answer(owner: string, decision: Decision): Promise<boolean> {
    const closing = {
      sql: "UPDATE tool_approvals SET answered_at = ? WHERE id = ? AND answered_at IS NULL",
      parameters: [Date.now(), decision.approval],
      guard: true,
    };
    return (await this.#database.write([closing, insertion(owner, decision)]).catch(unavailable)).applied;
  }

  async list({ user, from = 0, to, after, order, limit, ...equal }: DecisionsQuery): Promise<Decision[]> {
    let select = this.#database
      .reports<Tables>()
      .selectFrom("tool_decisions")
      .select("body")
      .where("created_at", ">=", Math.max(from, Date.now() - this.#config.audit_retention));
    const filters = { ...equal, user_id: user };
    for (const column of ["org", "user_id", "response_id", "server", "tool", "decision"] as const) {
      const value = filters[column];
      if (value !== undefined) select = select.where(column, "=", withoutNul(value));
    }
    if (to !== undefined) select = select.where("created_at", "<", to);
    if (after !== undefined) {
      const beyond = sql.raw(order === "asc" ? ">" : "<");
      const place = sql`(SELECT created_at, id FROM tool_decisions WHERE id = ${withoutNul(after)})`;
      select = select.where(sql<boolean>`(created_at, id) ${beyond} ${place}`);
    }
    const rows = await select
      .orderBy("created_at", order)
      .orderBy("id", order)
      .limit(limit)
      .execute()
      .catch(unavailable);
    return rows.map(({ body }) => JSON.parse(body) as Decision);
  }

  /** Deletes what has expired, a little at a time, so that it delays no turn. */
  async sweep(stopped: () => boolean): Promise<void> {
    const deletion = (table: string, column: string, before: number): Statement => ({
      sql: `DELETE FROM ${table} WHERE id IN (SELECT id FROM ${table} WHERE ${column} < ? LIMIT ${ROWS_A_SWEEP})`,
      parameters: [before],
    });
    for (let more = true; more && !stopped(); ) {
      const written = await this.#database.write([
        deletion("tool_decisions", "created_at", Date.now() - this.#config.audit_retention),
        deletion("tool_approvals", "expires_at", Date.now()),
      ]);
      more = written.applied && written.results.some(({ changes }) => changes === ROWS_A_SWEEP);
    }
  }
}

function insertion(owner: string, line: Decision): Statement {
  const { id, created_at, org, user, response_id, server, tool, decision } = line;
  return {
    sql: `INSERT INTO tool_decisions (id, created_at, owner, org, user_id, response_id, server, tool, decision, body)
      VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    parameters: [
      ...[id, Date.parse(created_at), owner, org, user, response_id, server],
      ...[tool && withoutNul(tool), decision, JSON.stringify(line)],
    ],
  };
}

/** PostgreSQL refuses text that holds one. */
function withoutNul(text: string): string {
  return text.replaceAll("\0", "");
}

function unavailable(cause: unknown): never {
  throw gatewayError("store_unavailable", "The audit log of tools cannot be reached. Try again.", { cause });
}
