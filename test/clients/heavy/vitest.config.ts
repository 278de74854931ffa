import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/clients/heavy/*.heavy.ts"],
    globalSetup: "test/clients/heavy/install.ts",
    setupFiles: ["test/support/empty-environment.ts"],
    testTimeout: 180_000,
    fileParallelism: false,
    expect: { requireAssertions: true },
    server: { deps: { external: [/\/dist\//] } },
  },
});
