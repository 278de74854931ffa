import { z } from "zod";
import { timeout } from "../../../config/units.ts";

export const DEFAULT_CATALOGUE_SOURCE = "https://models.dev/api.json";

export const catalogueSection = z
  .strictObject({
    fetch: z
      .enum(["when_missing", "always", "never"])
      .optional()
      .describe(
        "`when_missing` reads it for models that the bundled catalogue lacks. `always` follows it for every model. Defaults to `always` if `source` is set, and otherwise to `when_missing`.",
      ),
    source: z
      .string()
      .min(1)
      .optional()
      .describe(`A file or an http(s) URL, in the format of the default, ${DEFAULT_CATALOGUE_SOURCE}.`),
    refresh: timeout.prefault("1h").describe("How often it is read again, while it is in use."),
    saved_copy: z
      .string()
      .min(1)
      .default("./turnwire.prices.json")
      .describe("Keeps the last good catalogue through a restart."),
  })
  .prefault({})
  .describe("A current price list, for models and prices that are newer than the bundled one.");

export type CatalogueConfig = z.output<typeof catalogueSection>;
