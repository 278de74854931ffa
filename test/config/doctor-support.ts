import { expect } from "vitest";
import { command } from "./support.ts";

export async function doctor(config, files = {}) {
  const result = await command("doctor --json", { "turnwire.yaml": config, ...files });
  expect(result.stderr).toBe("");
  const lines = JSON.parse(result.stdout).map(({ subject, status, detail, fix = "" }) => [
    subject,
    `${status}: ${detail}. ${fix}`,
  ]);
  return { ...result, found: Object.fromEntries(lines) };
}

export function expectFindings(found, patterns) {
  for (const [subject, pattern] of Object.entries(patterns)) expect.soft(found[subject]).toMatch(pattern);
}
