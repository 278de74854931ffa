import { createRequire } from "node:module";
import { messageOf } from "../../support/errors.ts";
import type { Uws } from "./api.ts";

export interface LoadedUws {
  uws: Uws;
  description: string;
}

const REGISTRY_BUILD = "@trufflesuite/uws-js-unofficial";
const BINARY = `uws_${process.platform}_${process.arch}_${process.versions.modules}.node`;

const BUILDS = [
  { name: "uWebSockets.js", path: "uWebSockets.js", description: "uWebSockets.js" },
  // The binary itself: this package's entry point falls back to an imitation in JavaScript.
  {
    name: REGISTRY_BUILD,
    path: `${REGISTRY_BUILD}/binaries/${BINARY}`,
    description: `uWebSockets.js 20.30 (${REGISTRY_BUILD})`,
  },
];

/** The first build that loads, or why each did not. */
export function loadUws(): LoadedUws | { failures: string[] } {
  const require = createRequire(import.meta.url);
  const failures: string[] = [];
  for (const { name, path, description } of BUILDS) {
    try {
      return { uws: require(path), description };
    } catch (error) {
      const missing = (error as NodeJS.ErrnoException).code === "MODULE_NOT_FOUND";
      failures.push(
        missing
          ? `${name} is not installed for Node ${process.versions.node} on ${process.platform}-${process.arch}`
          : `${name} failed with "${messageOf(error).replace(/\s+/g, " ")}"`,
      );
    }
  }
  return { failures };
}
