import type { Migration } from "../database.ts";
import { reportsMigration } from "./reports.ts";

export const tenantsMigration: Migration = {
  name: "tenants",
  statements: (dialect) => [
    "alter table bills add column secret_id text",
    "create index bills_by_secret on bills (secret_id, seq) where secret_id is not null",
    // PostgreSQL fixes a view's columns when it is made, so reports would not see the new one.
    "drop view reported_bills",
    ...reportsMigration.statements(dialect),
    `create table issued_ids (
      owner text not null,
      id text not null,
      issued_at bigint not null,
      primary key (owner, id)
    )`,
    "create index issued_ids_by_age on issued_ids (issued_at)",
  ],
};
