import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "yaml";
import { runInProcess } from "../cli/in-process.ts";
import { folderWith } from "../cli/processes.ts";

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
  return { cwd, ...(await runInProcess(line.split(" "), { cwd, env })) };
}

export const fixture = (name) => readFileSync(join(import.meta.dirname, "fixtures", name), "utf8");

/** Imports the first of the files. `check` gives what `config check` holds against the result. */
export async function imported(files, { line = Object.keys(files)[0], env = {} } = {}) {
  const result = await command(`config import ${line}`, files, env);
  const { cwd, stdout, stderr } = result;
  if (stderr) return result;
  const unset = [...stdout.matchAll(/^ {2}([A-Z_]+)$/gm)].map(([, name]) => [name, "127.0.0.1"]);
  const check = async (more = {}) =>
    (await runInProcess(["config", "check"], { cwd, env: { ...Object.fromEntries(unset), ...more } })).stderr;
  return { ...result, check, config: parse(readFileSync(join(cwd, "turnwire.yaml"), "utf8")) };
}

export const leftBehindIn = (stdout) => stdout.match(/(?<=^ {2})\S+:\d+: [^:]+/gm);
