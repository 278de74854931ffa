// Lets `npm start` and `npm test` work on a fresh clone: installs and builds whatever is missing or stale.
import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function newestIn(folder) {
  if (!changedAt(folder)) return 0;
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return Math.max(changedAt(folder), ...paths.map(changedAt));
}

if (!changedAt("node_modules/.package-lock.json")) {
  console.error("Installing dependencies. SQLite may have to compile, which takes a minute or two.");
  execSync("npm ci --include=dev", { stdio: "inherit" });
}
if (Math.max(...["src", "protocol", "clients"].map(newestIn)) > changedAt("dist/src/cli/main.js")) {
  await import("./build.js");
}
