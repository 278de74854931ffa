import type { Command } from "commander";

export function addServeCommand(program: Command): void {
  withConfigFlags(program.command("serve"))
    .description("run the gateway")
    .option("--workers <count>", "run this many processes on the port; needs PostgreSQL and Redis")
    .action(async (flags) => (await import("../serve.ts")).serve(flags));
}

export function withConfigFlags(command: Command): Command {
  return command
    .option(
      "-c, --config <file>",
      "a YAML or JSON file (default: $TURNWIRE_CONFIG, or ./turnwire.yaml if there is one)",
    )
    .option("--host <host>", "overrides server.host")
    .option("-p, --port <port>", "overrides server.port; 0 takes a free one");
}
