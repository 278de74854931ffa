import { defineConfig } from "vitest/config";
import { findPostgres } from "./test/support/servers.ts";

/** The tests of whatever is stored. They run a second time, with PostgreSQL as the harness's store. */
const STORED = [
  "test/assistants/{folder,compaction}.test.ts",
  "test/{delivery,ledger,reports}/*.test.ts",
  "test/sessions/{stored,hooks}.test.ts",
  "test/auth/{keys,secrets,tenants}.test.ts",
  "test/registry/{providers,org-keys,processes}.test.ts",
  "test/tools/approvals.test.ts",
  "test/ways-in/conversations.test.ts",
  "test/query/{conversations,data,a2a,erasure}.test.ts",
  "test/store/*.test.ts",
  "test/relays/files.test.ts",
];

const onPostgres = {
  extends: true,
  test: { name: "postgres", include: STORED, globalSetup: "test/support/postgres-setup.ts" },
};

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "sqlite", include: ["test/**/*.test.ts"] } },
      ...(findPostgres() ? [onPostgres] : []),
    ],
    setupFiles: ["test/support/empty-environment.ts"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    // Tests import the built package by its own name, and Node must load it as users' programs do.
    server: { deps: { external: [/\/dist\//] } },
  },
});
