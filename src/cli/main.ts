#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { messageOf } from "../support/errors.ts";
import { addBenchCommand } from "./commands/bench.ts";
import { addChatCommand } from "./commands/chat.ts";
import { addConfigCommands } from "./commands/config.ts";
import { addConnectCommand } from "./commands/connect.ts";
import { addKeyCommands } from "./commands/keys.ts";
import { addReportCommands } from "./commands/reports.ts";
import { addServeCommand } from "./commands/serve.ts";
import { addStoreCommands } from "./commands/store.ts";

const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };

const program = new Command("turnwire")
  .description("One socket, any model, every turn billed.")
  .version(version)
  .showHelpAfterError("Add --help to see the options.");

// Each command's code is loaded only when it runs.
addServeCommand(program);
addConfigCommands(program);
addChatCommand(program);
addConnectCommand(program);
addReportCommands(program);
addKeyCommands(program);
addBenchCommand(program);
addStoreCommands(program);

// The reader has gone, as after `| head`. A gateway must outlive whatever reads its log.
process.stderr.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`${messageOf(error)}\n`, () => process.exit(1));
}
