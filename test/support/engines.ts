import { loadUws } from "../../dist/src/server/uws/load.js";
import { lacks } from "./needs.ts";

/** `TURNWIRE_TEST_ENGINE=node` runs the tests on that listener alone. */
const only = process.env.TURNWIRE_TEST_ENGINE;

export const WANTED_ENGINES = only ? [only] : ["uws", "node"];

/** Those that can run here. The listeners' own tests report one that cannot as skipped. */
export const ENGINES = WANTED_ENGINES.filter(
  (engine) => engine !== "uws" || !lacks("uWebSockets.js", "uws" in loadUws()),
);

/** Not `auto`, which would take `node:http` for every gateway that has an admin. */
export const DEFAULT_ENGINE = ENGINES[0];
