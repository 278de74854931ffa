// Writes protocol/generated/ from the zod schemas and the gateway's route table, the table of error
// codes in docs/protocol.md, and the config's reference page.
import { mkdirSync, writeFileSync } from "node:fs";
import { generateConfigDocuments } from "./config/documents.js";
import { generateDocuments } from "./protocol/documents.js";

mkdirSync("protocol/generated", { recursive: true });
for (const [path, text] of [...(await generateDocuments()), ...generateConfigDocuments()])
  writeFileSync(path, text);
