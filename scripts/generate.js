// Writes protocol/generated/ from the zod schemas and the gateway's route table, and the table of
// error codes in docs/protocol.md.
import { mkdirSync, writeFileSync } from "node:fs";
import { generateDocuments } from "./protocol/documents.js";

mkdirSync("protocol/generated", { recursive: true });
for (const [path, text] of await generateDocuments()) writeFileSync(path, text);
