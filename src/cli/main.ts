#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command } from "commander";
import { messageOf } from "../support/errors.ts";

const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };

const program = new Command("turnwire")
  .description("One socket, any model, every turn billed.")
  .version(version)
  .showHelpAfterError("Add --help to see the options.");

// Each command's code is loaded only when it runs.

program
  .command("serve")
  .description("run the gateway")
  .option("-c, --config <file>", "a YAML or JSON file (default: ./turnwire.yaml, if there is one)")
  .option("--host <host>", "overrides server.host")
  .option("-p, --port <port>", "overrides server.port; 0 takes a free one")
  .action(async (flags) => (await import("./serve.ts")).serve(flags));

program
  .command("chat")
  .description("talk to a model through a running gateway, and see what each turn costs")
  .argument("[prompt...]", "ask this and exit; with none, each line of input is a turn")
  .option("--url <url>", "the gateway (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
  .option("-m, --model <model>", "needed if the gateway has several")
  .option("--key <key>", "the gateway's API key (default: $TURNWIRE_API_KEY)")
  .action(async (prompt, flags) => (await import("./chat.ts")).chat(prompt.join(" "), flags));

// The reader has gone, as after `| head`. A gateway must outlive whatever reads its log.
process.stderr.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`${messageOf(error)}\n`, () => process.exit(1));
}
