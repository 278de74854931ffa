import { createRequire } from "node:module";
import { Command } from "commander";
import { addAdjustmentCommands } from "./commands/adjustments.ts";
import { addBenchCommand } from "./commands/bench.ts";
import { addChatCommand } from "./commands/chat.ts";
import { addConfigCommands } from "./commands/config.ts";
import { addConnectCommand } from "./commands/connect.ts";
import { addKeyCommands } from "./commands/keys.ts";
import { addReconcileCommand } from "./commands/reconcile.ts";
import { addReportCommands } from "./commands/reports.ts";
import { addServeCommand } from "./commands/serve.ts";
import { addStoreCommands } from "./commands/store.ts";

const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };

/** Every command and flag. A command's own code is loaded only when it runs. */
export function createProgram(): Command {
  const program = new Command("turnwire")
    .description("One socket, any model, every turn billed.")
    .version(version)
    .showHelpAfterError("Add --help to see the options.");
  addServeCommand(program);
  addConfigCommands(program);
  addChatCommand(program);
  addConnectCommand(program);
  addReportCommands(program);
  addAdjustmentCommands(program);
  addReconcileCommand(program);
  addKeyCommands(program);
  addBenchCommand(program);
  addStoreCommands(program);
  return program;
}
