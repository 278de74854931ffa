import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderWith, turnwire } from "../cli/processes.ts";

/** Files may be in subfolders, and an object is written as JSON. */
export function writeFiles(files, folder = folderWith()) {
  for (const [name, content] of Object.entries(files)) {
    const isData = typeof content === "object" && !Buffer.isBuffer(content);
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), isData ? JSON.stringify(content) : content);
  }
  return folder;
}

/** Runs a command to its end, in a new folder of these files. */
export async function command(line, files = {}, env = {}) {
  const cwd = writeFiles(files);
  return { cwd, ...(await turnwire(line.split(" "), { cwd, env }).exited) };
}
