// Temporary folders in which the package is packed, installed and started as its users would.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";

const SQLITE = "node_modules/better-sqlite3";
const NOT_SOURCE = ["node_modules", "dist", ".git", ".env"];

/** Gives what the program printed. If it fails, all of that is in the error. */
export function run(command, args, options) {
  try {
    return execFileSync(command, args, { encoding: "utf8", stdio: "pipe", maxBuffer: 2 ** 26, ...options });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout ?? ""}`);
  }
}

export class Workbench {
  #root = realpathSync(mkdtempSync(join(tmpdir(), "turnwire-package-")));

  constructor() {
    process.on("exit", () => rmSync(this.#root, { recursive: true, force: true }));
  }

  /** The path of the tarball that would be published. */
  pack() {
    const folder = this.#folder("packed");
    const printed = run("npm", ["pack", "--silent", "--pack-destination", folder]);
    return join(folder, printed.trim().split("\n").at(-1));
  }

  /** A new git repository of the source as it is now, committed or not. */
  repository() {
    const cwd = this.#folder("repository");
    cpSync(".", cwd, { recursive: true, filter: (path) => !NOT_SOURCE.includes(basename(path)) });
    // The developer's own settings could ask for a signature, or run hooks.
    const options = { cwd, env: { PATH: process.env.PATH, HOME: this.#folder("home") } };
    const author = ["-c", "user.name=Turnwire", "-c", "user.email=turnwire@example.invalid"];
    run("git", ["init", "--quiet"], options);
    run("git", ["add", "--all"], options);
    run("git", [...author, "commit", "--quiet", "--message", "Snapshot"], options);
    return cwd;
  }

  /** Runs `npm install ...args` in a new, empty project, and gives its folder. */
  install(name, args) {
    const cwd = this.#folder(name);
    const project = { private: true, type: "module", allowScripts: { "better-sqlite3": true } };
    writeFileSync(join(cwd, "package.json"), JSON.stringify(project));
    const env = { ...process.env, npm_config_better_sqlite3_local_prebuilds: this.#sqlitePrebuilds() };
    run("npm", ["install", "--no-audit", "--no-fund", ...args], { cwd, env });
    return cwd;
  }

  /** With no key and no proxy, so that only the demo models can answer. */
  get bareEnvironment() {
    return { PATH: process.env.PATH, HOME: this.#folder("home") };
  }

  /** Runs the installed `turnwire serve` until it says that it is listening. */
  async serve(project, flags = []) {
    const child = spawn(join(project, "node_modules/.bin/turnwire"), ["serve", "--port", "0", ...flags], {
      cwd: project,
      env: this.bareEnvironment,
      stdio: ["ignore", "ignore", "pipe"],
    });
    const exited = once(child, "close");
    let banner = "";
    const url = await new Promise((resolve, reject) => {
      child.stderr.setEncoding("utf8").on("data", (text) => {
        banner += text;
        const listening = /listening on (\S+)\n.*Engine:.*\n/.exec(banner);
        if (listening) resolve(listening[1]);
      });
      exited.then(() => reject(new Error(`turnwire serve ended: ${banner}`)), reject);
    });
    async function stop() {
      child.kill("SIGTERM");
      return (await exited)[0];
    }
    return { url, engine: /Engine: +(.*)/.exec(banner)[1], stop };
  }

  /**
   * better-sqlite3's installer downloads a binary from GitHub, and compiles for minutes where it cannot.
   * It looks in this folder first, and finds the binary of this checkout, under a download's name.
   */
  #sqlitePrebuilds() {
    const folder = this.#folder("prebuilds");
    const { version } = JSON.parse(readFileSync(`${SQLITE}/package.json`, "utf8"));
    const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}`;
    run("tar", ["-czf", join(folder, `${name}.tar.gz`), "-C", SQLITE, "build/Release/better_sqlite3.node"]);
    return folder;
  }

  #folder(name) {
    const folder = join(this.#root, name);
    mkdirSync(folder, { recursive: true });
    return folder;
  }
}
