import { type Command, Option } from "commander";

export function addReportCommands(program: Command): void {
  reportCommand(program, "usage", ["table", "json", "csv"])
    .description("sum the bills")
    .option(
      "--group-by <groups>",
      "org, user, key, provider, provider_key, model, status, day, hour, metadata.KEY",
      "model",
    )
    .action(async (flags) => (await import("../usage.ts")).usage(flags));

  reportCommand(program, "bills", ["jsonl", "csv"])
    .description("export the bills")
    .action(async (flags) => (await import("../bills.ts")).bills(flags));
}

function reportCommand(program: Command, name: string, formats: [string, ...string[]]): Command {
  return program
    .command(name)
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)")
    .option("--from <time>", "bills that ended at or after this UTC day, or time with its zone")
    .option("--to <time>", "bills that ended before this")
    .option("--org <org>", "only this org's")
    .option("--user <user>", "only this user's")
    .option("--key <id>", "only those of this key_id")
    .option("--provider <name>", "only this provider's")
    .option("--provider-key <whose>", "only those that ran on these keys: shared, org or mixed")
    .option("--model <name>", "only this model's, named without its provider")
    .option("--no-margin", "leave out what the providers charged")
    .addOption(new Option("--format <format>", "what to print").choices(formats).default(formats[0]));
}
