import { type ChildProcess, type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { accessSync, constants, existsSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { forceAfter } from "../../../support/deadlines.ts";
import type { McpServerConfig } from "../config.ts";

const GRACE_MS = 2000;
/** Windows has no process groups, but ends a child with its parent. */
const HAS_GROUPS = process.platform !== "win32";

/** A stdio server's process, with all that it starts. None of them outlives the gateway. */
export class ServerProcess {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves when the process has ended, or could not be started, and the rest of its group is killed. */
  readonly ended: Promise<void>;

  constructor({ command = "", args, env, cwd }: McpServerConfig) {
    const child = spawn(findProgram(command), args, { env, cwd, detached: HAS_GROUPS, windowsHide: true });
    const reaper = HAS_GROUPS && child.pid ? startReaper(child.pid) : undefined;
    this.child = child;
    this.ended = endOf(child).then(async () => {
      this.#signal("SIGKILL");
      reaper?.process.kill("SIGKILL");
      await reaper?.ended;
    });
  }

  async stop(): Promise<void> {
    const { child } = this;
    if (child.exitCode !== null || child.signalCode !== null) return this.ended;
    child.stdin.end();
    this.#signal("SIGTERM");
    await forceAfter(GRACE_MS, this.ended, () => this.#signal("SIGKILL"));
  }

  #signal(signal: NodeJS.Signals): void {
    const { pid } = this.child;
    try {
      if (pid) process.kill(HAS_GROUPS ? -pid : pid, signal);
    } catch {
      // It has gone already.
    }
  }
}

/** A gateway that is killed runs no code, but its pipes close. The reaper waits for that, and kills the group. */
function startReaper(group: number): { process: ChildProcess; ended: Promise<void> } {
  const [program, ...args]: [string, ...string[]] = existsSync("/bin/sh")
    ? ["/bin/sh", "-c", `read _; kill -KILL -${group}`]
    : [process.execPath, "-e", `process.stdin.on("close", () => process.kill(-${group}, 9)).resume()`];
  const reaper = spawn(program, args, { env: {}, detached: true, stdio: ["pipe", "ignore", "ignore"] });
  return { process: reaper, ended: endOf(reaper) };
}

function endOf(child: ChildProcess): Promise<void> {
  return new Promise((resolve) => {
    child.on("exit", () => resolve()).on("error", () => resolve());
  });
}

/** The child's environment may have no `PATH`, so the gateway's own is searched. */
function findProgram(command: string): string {
  if (basename(command) !== command) return command;
  const folders = [...(process.env.PATH?.split(delimiter) ?? []), dirname(process.execPath)].filter(Boolean);
  return folders.map((folder) => join(folder, command)).find(isExecutable) ?? command;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
