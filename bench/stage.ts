import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort, type Placement, Program } from "./program.ts";
import type { ProviderAddress, Relay } from "./relays.ts";

/** The programs of a run, each started when it is first needed, in a temporary folder. */
export class Stage {
  readonly #root = mkdtempSync(join(tmpdir(), "turnwire-bench-"));
  readonly #profiled: boolean;
  readonly #running = new Set<Program>();
  readonly #relays = new Map<Relay, Program>();
  #provider: { program: Program; address: ProviderAddress } | undefined;

  constructor(profiled = false) {
    this.#profiled = profiled;
    for (const signal of ["SIGINT", "SIGTERM"] as const) {
      process.once(signal, () => {
        for (const program of this.#running) program.kill();
        rmSync(this.#root, { recursive: true, force: true });
        process.kill(process.pid, signal);
      });
    }
  }

  async provider(): Promise<{ program: Program; address: ProviderAddress }> {
    if (this.#provider) return this.#provider;
    const [keyFile, certificateFile] = [join(this.#root, "key.pem"), join(this.#root, "certificate.pem")];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=bench";
    const files = ["-keyout", keyFile, "-out", certificateFile];
    execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1", ...files], {
      stdio: "pipe",
    });
    const tlsPort = await freePort();
    const program = await this.start((at) =>
      Program.node("programs/provider.js", [at.port, tlsPort, keyFile, certificateFile], at),
    );
    this.#provider = { program, address: { port: program.port, tlsPort, certificateFile } };
    return this.#provider;
  }

  /** The process that serves this relay for the whole run. */
  async shared(relay: Relay): Promise<Program> {
    const program = this.#relays.get(relay) ?? (await this.fresh(relay));
    this.#relays.set(relay, program);
    return program;
  }

  async fresh(relay: Relay): Promise<Program> {
    const { address } = await this.provider();
    return this.start((placement) => relay.start(placement, address));
  }

  async start(launch: (placement: Placement) => Program): Promise<Program> {
    const folder = mkdtempSync(join(this.#root, "program-"));
    const program = launch({ folder, port: await freePort(), profiled: this.#profiled });
    this.#running.add(program);
    await program.listening();
    return program;
  }

  async stop(program: Program): Promise<void> {
    this.#running.delete(program);
    await program.stop();
  }

  checkAlive(): void {
    for (const program of this.#running) program.checkAlive();
  }

  async close(): Promise<void> {
    for (const program of [...this.#running].reverse()) await this.stop(program);
    rmSync(this.#root, { recursive: true, force: true });
  }
}
