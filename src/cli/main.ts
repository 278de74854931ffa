#!/usr/bin/env node
import { messageOf } from "../support/errors.ts";
import { createProgram } from "./program.ts";

// The reader has gone, as after `| head`. A gateway must outlive whatever reads its log.
process.stderr.on("error", () => {});

try {
  await createProgram().parseAsync();
} catch (error) {
  process.stderr.write(`${messageOf(error)}\n`, () => process.exit(1));
}
