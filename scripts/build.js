// Builds dist/ from nothing, so that a deleted source file leaves no output behind.
import { execSync } from "node:child_process";
import { chmodSync, existsSync, rmSync } from "node:fs";

rmSync("dist", { recursive: true, force: true });
execSync("npx tsc", { stdio: "inherit" });
if (existsSync("dist/src/cli/main.js")) chmodSync("dist/src/cli/main.js", 0o755);
