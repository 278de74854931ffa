import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** For `test.skipIf(lacks(...))`. CI installs everything, so there a missing part is a failure. */
export function lacks(name, found) {
  if (!found && process.env.TURNWIRE_TEST_ALL) throw new Error(`CI must provide ${name}`);
  return !found;
}

export function findProgram(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** The folder of third-party recordings and schemas, which are not part of this repository. */
export const shared = process.env.TURNWIRE_SHARED;
