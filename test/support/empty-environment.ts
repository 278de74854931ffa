import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, vi } from "vitest";

// No key or proxy of the developer's may reach a gateway or a client under test.
const KEPT = /^(PATH|TMPDIR|CI|NODE_ENV|VITEST.*|TURNWIRE_(SHARED|TEST_.*))$/;
for (const name of Object.keys(process.env)) {
  if (!KEPT.test(name)) delete process.env[name];
}

const home = mkdtempSync(join(tmpdir(), "turnwire-home-"));
process.env.HOME = home;

// Test files share a process, so each gives back what it has faked.
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  rmSync(home, { recursive: true, force: true });
});
