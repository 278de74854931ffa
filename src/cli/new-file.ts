import { existsSync, writeFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { fileURLToPath } from "node:url";

const SCHEMA = "protocol/generated/config.schema.json";

/** Writes a YAML config that only its owner can read. It never replaces a file, nor follows a link. */
export function writeNewConfig(file: string, text: string): void {
  if (/\.json$/i.test(file)) throw new Error(`The config is written as YAML, so ${file} is no name for it.`);
  try {
    writeFileSync(file, `# yaml-language-server: $schema=${schemaFrom(file)}\n${text}`, {
      flag: "wx",
      mode: 0o600,
    });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "EEXIST")
      throw new Error(`${file} exists, and was left as it is. Name another with --output.`);
    throw new Error(`${file} cannot be written (${code === "ENOENT" ? "there is no such folder" : code}).`);
  }
}

/** Relative if the package is in the file's own folder, so that the line holds on other machines. */
function schemaFrom(file: string): string {
  const installed = `node_modules/turnwire/${SCHEMA}`;
  if (existsSync(resolve(dirname(file), installed))) return `./${installed}`;
  const own = new URL(`../../../${SCHEMA}`, import.meta.url);
  const nearby = relative(dirname(file), fileURLToPath(own)).replaceAll("\\", "/");
  return nearby === SCHEMA ? `./${SCHEMA}` : own.href;
}
