import { Argument, type Command } from "commander";

export function addConnectCommand(program: Command): void {
  program
    .command("connect")
    .description("print the settings that point a tool at this gateway")
    .addArgument(new Argument("<tool>").choices(["codex", "claude-code", "openai"]))
    .option("--url <url>", "the gateway (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
    .option("-m, --model <model>", "a model or an alias (default: the tool's own)")
    .action(async (tool, flags) => (await import("../connect.ts")).connect(tool, flags));
}
