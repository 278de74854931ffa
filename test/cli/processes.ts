import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { onTestFinished } from "vitest";

export const MAIN = resolve("dist/src/cli/main.js");

export function folderWith(files = {}) {
  const folder = mkdtempSync(join(process.env.HOME, "run-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A child process in an empty folder, which ends with the test. */
export function run(command, args, { cwd = folderWith(), env = {}, input = "" } = {}) {
  const child = spawn(command, args, {
    cwd,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, ...env },
  });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      child.emit("output");
    });
  }
  child.stdin.on("error", () => {}).end(input);
  const exited = once(child, "close").then(([code]) => ({ code, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });

  async function printed(pattern) {
    for (;;) {
      const match = pattern.exec(`${output.stdout}\n${output.stderr}`);
      if (match) return match[1] ?? match[0];
      const ended = await Promise.race([once(child, "output").then(() => undefined), exited]);
      if (ended) throw new Error(`It ended without printing ${pattern}: ${JSON.stringify(ended)}`);
    }
  }
  return { child, cwd, output, exited, printed };
}

export const turnwire = (args, options) => run(process.execPath, [MAIN, ...args], options);

export async function serve(config, options = {}) {
  const cwd = options.cwd ?? folderWith(config && { "turnwire.yaml": JSON.stringify(config) });
  const server = turnwire(["serve", "--port", "0"], { ...options, cwd });
  return { ...server, url: await server.printed(/Turnwire is listening on (\S+)/) };
}

/** The code blocks of one language in these pages. Finding none is an error: a loop over them would pass. */
export function examplesIn(pages, language) {
  const text = [pages].flat().map((page) => readFileSync(page, "utf8"));
  const blocks = [...text.join("\n").matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, "gs"))];
  if (blocks.length === 0) throw new Error(`There is no ${language} example in ${pages}.`);
  return blocks.map(([, code]) => code);
}
