import type { Command } from "commander";
import { withConfigFlags } from "./serve.ts";

export function addConfigCommands(program: Command): void {
  program
    .command("init")
    .description("write a short config to start from")
    .option("-o, --output <file>", "it must not exist yet (default: turnwire.yaml)")
    .action(async (flags) => (await import("../init.ts")).init(flags));

  const config = program.command("config").description("check, print or import a config");

  withConfigFlags(config.command("check"))
    .description("find what would stop a start, without reaching the store or any server")
    .action(async (flags) => (await import("../config/check.ts")).check(flags));

  withConfigFlags(config.command("print"))
    .description("show the merged config, with references unexpanded and secrets hidden")
    .option("--defaults", "fill in the built-in defaults too")
    .option("--json", "print JSON, not YAML")
    .action(async (flags) => (await import("../config/print.ts")).print(flags));

  config
    .command("import")
    .description("convert another gateway's config, and list what could not be carried")
    .argument("<files...>", "LiteLLM's config.yaml, or lightspeed-stack.yaml and its run.yaml")
    .option("-o, --output <file>", "it must not exist yet (default: turnwire.yaml)")
    .action(async (files, flags) => (await import("../config/import.ts")).importFiles(files, flags));

  withConfigFlags(program.command("doctor"))
    .description("try the store, each provider and each MCP server, and say what to fix; calls no model")
    .option("--json", "print the findings as JSON")
    .action(async (flags) => (await import("../doctor.ts")).doctor(flags));
}
