#!/usr/bin/env node
import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { messageOf } from "../support/errors.ts";
import { addBenchCommand } from "./bench/command.ts";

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
  .option("--workers <count>", "run this many processes on the port; needs PostgreSQL and Redis")
  .action(async (flags) => (await import("./serve.ts")).serve(flags));

program
  .command("chat")
  .description("talk to a model through a running gateway, and see what each turn costs")
  .argument("[prompt...]", "ask this and exit; with none, each line of input is a turn")
  .option("--url <url>", "the gateway (default: $TURNWIRE_URL, or http://127.0.0.1:8080)")
  .option("-m, --model <model>", "needed if the gateway has several")
  .option("--key <key>", "the gateway's API key (default: $TURNWIRE_API_KEY)")
  .action(async (prompt, flags) => (await import("./chat.ts")).chat(prompt.join(" "), flags));

function reportCommand(name: string, formats: [string, ...string[]]): Command {
  return program
    .command(name)
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)")
    .option("--from <time>", "bills that ended at or after this UTC day, or time with its zone")
    .option("--to <time>", "bills that ended before this")
    .option("--org <org>", "only this org's")
    .option("--user <user>", "only this user's")
    .option("--key <id>", "only those of this key_id")
    .option("--provider <name>", "only this provider's")
    .option("--model <name>", "only this model's, named without its provider")
    .option("--no-margin", "leave out what the providers charged")
    .addOption(new Option("--format <format>", "what to print").choices(formats).default(formats[0]));
}

reportCommand("usage", ["table", "json", "csv"])
  .description("sum the bills")
  .option("--group-by <groups>", "org, user, key, provider, model, status, day, hour, metadata.KEY", "model")
  .action(async (flags) => (await import("./usage.ts")).usage(flags));

reportCommand("bills", ["jsonl", "csv"])
  .description("export the bills")
  .action(async (flags) => (await import("./bills.ts")).bills(flags));

const keys = program.command("keys").description("make, list and revoke stored API keys");

function keysCommand(name: string): Command {
  return keys
    .command(name)
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)");
}

keysCommand("create")
  .description("make a key, and print it this once")
  .option("--name <name>", "a label")
  .option("--org <org>", "the org that its turns are billed to")
  .option("--user <user>", "its user (default: the key's id)")
  .option("--roles <roles...>", "its roles")
  .option("--models <models...>", "the models that it may use, with * (default: all)")
  .option("--metadata <json>", "an object to copy to each bill")
  .option("--expires <when>", "a duration such as 90d, or a time")
  .option("--json", "print the whole record")
  .action(async (flags) => (await import("./keys.ts")).createKey(flags));

keysCommand("list")
  .description("list the stored keys")
  .option("--org <org>", "only this org's")
  .option("--user <user>", "only this user's")
  .option("--json", "print the whole records")
  .action(async (flags) => (await import("./keys.ts")).listKeys(flags));

keysCommand("revoke")
  .description("revoke a key, and with it the secrets that it made")
  .argument("<id>", "as `keys list` shows it")
  .action(async (id, flags) => (await import("./keys.ts")).revokeKey(id, flags));

addBenchCommand(program);
program
  .command("store")
  .description("work on the store")
  .command("copy")
  .description("copy a SQLite store, whole, into an empty PostgreSQL one")
  .argument("<from>", "the SQLite file, which no gateway may be using")
  .argument("<to>", "postgres://…; the password may be in $PGPASSWORD")
  .action(async (from, to) => (await import("./store.ts")).copy(from, to));

// The reader has gone, as after `| head`. A gateway must outlive whatever reads its log.
process.stderr.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`${messageOf(error)}\n`, () => process.exit(1));
}
