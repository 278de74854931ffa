import { type Command, Option } from "commander";

export function addReportCommands(program: Command): void {
  reportCommand(program, "usage", ["table", "json", "csv"])
    .description("sum the bills")
    .option(
      "--group-by <groups>",
      "org, user, key, provider, provider_key, model, status, end_reason, run, conversation, month, day, hour, metadata.KEY",
      "model",
    )
    .action(async (flags) => (await import("../usage.ts")).usage(flags));

  reportCommand(program, "bills", ["jsonl", "csv"])
    .description("export the bills")
    .option("--id <id>", "only this bill")
    .action(async (flags) => (await import("../bills.ts")).bills(flags));
}

function reportCommand(program: Command, name: string, formats: [string, ...string[]]): Command {
  return addBillFilters(program.command(name))
    .option("--no-margin", "show only what a customer may see: no calls, and no providers' costs")
    .addOption(new Option("--format <format>", "what to print").choices(formats).default(formats[0]));
}

/** Adds `--config`, and a flag for each key of `billFilter`. */
export function addBillFilters(command: Command): Command {
  return command
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)")
    .option("--from <time>", "bills that ended at or after this UTC day, or time with its zone")
    .option("--to <time>", "bills that ended before this")
    .option("--org <org>", "only this org's")
    .option("--user <user>", "only this user's")
    .option("--key <id>", "only those of this key_id")
    .option("--provider <name>", "only this provider's")
    .option("--provider-key <whose>", "only those that ran on these keys: shared, org or mixed")
    .option("--model <name>", "only this model's, named without its provider")
    .option("--status <status>", "only those that are completed, incomplete, failed, cancelled or orphaned")
    .option(
      "--end-reason <reason>",
      "only turns that were cut by cancel, client_left, shutdown, admin or budget",
    )
    .option("--run <id>", "only this run's")
    .option("--conversation <id>", "only this conversation's")
    .option("--estimated [boolean]", "only those whose usage is an estimate")
    .option("--unpriced [boolean]", "only those with no cost")
    .option("--missing-rates [boolean]", "only those that used a unit with no rate");
}
