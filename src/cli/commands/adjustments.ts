import { type Command, Option } from "commander";
import { addBillFilters } from "./reports.ts";

const formats = (...choices: [string, ...string[]]): Option =>
  new Option("--format <format>", "what to print").choices(choices).default(choices[0]);

export function addAdjustmentCommands(program: Command): void {
  program
    .command("adjust")
    .description("correct a bill")
    .argument("<bill>", "the bill's id")
    .option(
      "-c, --config <file>",
      "the config that names the store and the quotas (default: ./turnwire.yaml)",
    )
    .requiredOption("--id <id>", "a name for this adjustment; a repeated one is applied once")
    .requiredOption("--amount <usd>", "what to add, negative for a refund")
    .requiredOption("--reason <text>", "why; the payer can read it")
    .action(async (bill, flags) => (await import("../adjustments.ts")).adjust(bill, flags));

  addBillFilters(program.command("adjustments"))
    .description("list the adjustments; --from and --to are of when they were made")
    .option("--bill-id <id>", "only this bill's")
    .option("--kind <kind>", "only those of this kind: manual or reprice")
    .addOption(formats("jsonl", "csv"))
    .action(async (flags) => (await import("../adjustments.ts")).listAdjustments(flags));

  addBillFilters(program.command("reprice"))
    .description("price bills again at today's prices, and show the differences")
    .option("--apply", "record the differences as adjustments; needs --model or --unpriced")
    .addOption(formats("text", "jsonl"))
    .action(async (flags) => (await import("../reprice.ts")).repriceBills(flags));
}
