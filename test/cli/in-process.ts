import { format } from "node:util";
import { vi } from "vitest";
import { createProgram } from "../../dist/src/cli/program.js";
import { folderWith } from "./processes.ts";

/** Commands take over the process's folder, environment and output, so they run one at a time. */
let last = Promise.resolve();

/**
 * Runs a command that ends by itself, with what `turnwire(...).exited` gives. A new process would spend a
 * second on loading. Use a real one for signals, standard input and whatever must outlive a command.
 */
export function runInProcess(args, { cwd = folderWith(), env = {} } = {}) {
  const result = last.then(() => runAlone(args, cwd, env));
  last = result.catch(() => {});
  return result;
}

async function runAlone(args, cwd, env) {
  const output = { stdout: "", stderr: "" };
  const writerTo =
    (name) =>
    (text, ...rest) => {
      output[name] += text;
      rest.find((argument) => typeof argument === "function")?.();
      return true;
    };
  const loggerTo =
    (name) =>
    (...parts) =>
      writerTo(name)(`${format(...parts)}\n`);
  const spies = [
    vi.spyOn(process.stdout, "write").mockImplementation(writerTo("stdout")),
    vi.spyOn(process.stderr, "write").mockImplementation(writerTo("stderr")),
    vi.spyOn(console, "log").mockImplementation(loggerTo("stdout")),
    vi.spyOn(console, "error").mockImplementation(loggerTo("stderr")),
  ];
  // A pipeline into standard output leaves its listeners there.
  const listeners = process.stdout.eventNames().flatMap((event) => process.stdout.listeners(event));
  const before = { cwd: process.cwd(), env: process.env };
  process.chdir(cwd);
  process.env = { PATH: before.env.PATH, HOME: before.env.HOME, ...env };
  try {
    await neverExiting(createProgram()).parseAsync(args, { from: "user" });
    return { code: process.exitCode ?? 0, ...output };
  } catch (error) {
    // Commander has printed its own errors.
    if (error.exitCode === undefined) output.stderr += `${error.message}\n`;
    return { code: error.exitCode ?? 1, ...output };
  } finally {
    process.exitCode = undefined;
    process.env = before.env;
    process.chdir(before.cwd);
    for (const event of process.stdout.eventNames()) {
      for (const each of process.stdout.listeners(event))
        if (!listeners.includes(each)) process.stdout.off(event, each);
    }
    for (const spy of spies) spy.mockRestore();
  }
}

function neverExiting(command) {
  command.commands.forEach(neverExiting);
  return command.exitOverride();
}
