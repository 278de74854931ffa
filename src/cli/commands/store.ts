import type { Command } from "commander";

export function addStoreCommands(program: Command): void {
  program
    .command("store")
    .description("work on the store")
    .command("copy")
    .description("copy a SQLite store, whole, into an empty PostgreSQL one")
    .argument("<from>", "the SQLite file, which no gateway may be using")
    .argument("<to>", "postgres://…; the password may be in $PGPASSWORD")
    .action(async (from, to) => (await import("../store.ts")).copy(from, to));
}
