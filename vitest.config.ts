import { defineConfig } from "vitest/config";
import { noSkips } from "./test/support/no-skips.ts";

/**
 * The tests of whatever is stored. They run a second time, with PostgreSQL as the harness's store.
 * A file named `*.sqlite.test.ts` or `*.postgres.test.ts` runs on that store alone.
 */
const STORED = [
  "test/assistants/{folder,compaction}.test.ts",
  "test/{delivery,ledger,reports}/*.test.ts",
  "test/sessions/{stored,hooks}.test.ts",
  "test/auth/{keys,secrets,tenants,own-state,provider-ids}.test.ts",
  "test/registry/{providers,org-keys,key-origins,processes}.test.ts",
  "test/tools/approvals.test.ts",
  "test/ways-in/conversations.test.ts",
  "test/query/{conversations,data,a2a,erasure}.test.ts",
  "test/store/*.test.ts",
  "test/estimates/cut-turns.test.ts",
  "test/reconcile/command.test.ts",
  "test/relays/files.test.ts",
];

/** The slow suites, each run by `npm run test:NAME`. `npm test` runs every other file. */
const SLOW = {
  fleet: { include: ["test/fleet/{commands,nodes}.test.ts", "test/*/fleet.test.ts"] },
  browser: { include: ["test/browser/*.test.ts", "test/tools/console.test.ts"] },
  programs: {
    include: [
      "test/auth/kubernetes.test.ts",
      "test/deploy/{nginx,systemd}.test.ts",
      "test/render/reference.test.ts",
      "test/telemetry/prometheus.test.ts",
      "test/ways-in/llama-cpp.test.ts",
    ],
  },
  chaos: {
    include: [
      "test/*/chaos.test.ts",
      "test/ledger/crash.test.ts",
      "test/bad-input/{capped-heap,exhaustion}.test.ts",
    ],
  },
  clients: {
    include: ["test/clients/heavy/*.heavy.ts", "test/clients/frameworks.test.ts"],
    globalSetup: "test/clients/heavy/install.ts",
    testTimeout: 180_000,
  },
};

const project = (name, test) => ({ extends: true, test: { name, ...test } });

export default defineConfig({
  test: {
    projects: [
      project("sqlite", {
        include: ["test/**/*.test.ts"],
        exclude: ["**/*.postgres.test.ts", ...Object.values(SLOW).flatMap(({ include }) => include)],
      }),
      project("postgres", {
        include: STORED,
        exclude: ["**/*.sqlite.test.ts", "**/chaos.test.ts"],
        globalSetup: "test/support/postgres-setup.ts",
        setupFiles: ["test/support/require-postgres.ts"],
      }),
      ...Object.entries(SLOW).map(([name, test]) => project(name, test)),
    ],
    // Loading the gateway and warming it up takes longer than most files' tests, so files share a process.
    isolate: false,
    // Tests often wait for a child process or a timeout, so three workers keep two cores busy.
    maxWorkers: 3,
    setupFiles: ["test/support/empty-environment.ts"],
    reporters: process.env.TURNWIRE_TEST_ALL ? ["default", noSkips] : ["default"],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    // Tests import the built package by its own name, and Node must load it as users' programs do.
    server: { deps: { external: [/\/dist\//] } },
  },
});
