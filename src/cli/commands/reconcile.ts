import { type Command, Option } from "commander";

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addReconcileCommand(program: Command): void {
  program
    .command("reconcile")
    .description("compare the ledger with a provider's own usage and cost report")
    .argument("[files...]", "saved replies or CSV files; with none, the report is fetched with an admin key")
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)")
    .requiredOption(
      "--provider <name>",
      "its name in the config; repeat it if several share the account",
      repeated,
    )
    .option("--from <day>", "the first UTC day (default: the files' first)")
    .option("--to <day>", "the UTC day after the last (default: the files' end, or today)")
    .option(
      "--tolerance <amount>",
      "USD, or a percentage; repeat it to allow either (default: 0.01 and 1%)",
      repeated,
    )
    .option("--accept-explained", "hold only the unexplained part of a difference to the tolerance")
    .option("--org-key <org>", "compare the calls on this org's own key, not those on the shared keys")
    .option("--project <id>", "only this OpenAI project or Anthropic workspace; repeatable", repeated)
    .option(
      "--model-alias <theirs=ours>",
      "the ledger's name for a model of the report; repeatable",
      repeated,
    )
    .option("--admin-url <url>", "where to send the admin key (default: the provider's public API)")
    .option("--column <name=heading>", "the heading of a column in a CSV; repeatable", repeated)
    .addOption(new Option("--date-order <order>", "how a CSV writes 01/02/2026").choices(["dmy", "mdy"]))
    .addOption(new Option("--decimal <mark>", "a CSV's decimal mark").choices(["point", "comma"]))
    .addOption(
      new Option("--format <format>", "what to print").choices(["table", "json", "csv"]).default("table"),
    )
    .action(async (files, flags) => (await import("../reconcile/command.ts")).reconcile(files, flags));
}
