import type { Command } from "commander";

export function addKeyCommands(program: Command): void {
  const keys = program.command("keys").description("make, list and revoke stored API keys");

  keysCommand(keys, "create")
    .description("make a key, and print it this once")
    .option("--name <name>", "a label")
    .option("--org <org>", "the org that its turns are billed to")
    .option("--user <user>", "its user (default: the key's id)")
    .option("--roles <roles...>", "its roles")
    .option("--models <models...>", "the models that it may use, with * (default: all)")
    .option("--metadata <json>", "an object to copy to each bill")
    .option("--expires <when>", "a duration such as 90d, or a time")
    .option("--json", "print the whole record")
    .action(async (flags) => (await import("../keys.ts")).createKey(flags));

  keysCommand(keys, "list")
    .description("list the stored keys")
    .option("--org <org>", "only this org's")
    .option("--user <user>", "only this user's")
    .option("--json", "print the whole records")
    .action(async (flags) => (await import("../keys.ts")).listKeys(flags));

  keysCommand(keys, "revoke")
    .description("revoke a key, and with it the secrets that it made")
    .argument("<id>", "as `keys list` shows it")
    .action(async (id, flags) => (await import("../keys.ts")).revokeKey(id, flags));
}

function keysCommand(keys: Command, name: string): Command {
  return keys
    .command(name)
    .option("-c, --config <file>", "the config that names the store (default: ./turnwire.yaml)");
}
