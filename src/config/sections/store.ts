import { z } from "zod";
import { duration } from "../units.ts";

export const storeSection = z.strictObject({
  url: z
    .string()
    .trim()
    .regex(/^sqlite:(?!\/\/$)./i, "expected sqlite:./FILE or sqlite::memory:")
    .default("sqlite:./turnwire.db")
    .describe("Where bills, quotas and stored responses are kept. `sqlite::memory:` keeps nothing."),
  retention: duration.prefault("30d").describe("How long stored responses are kept. Bills are not affected."),
  synchronous: z
    .string()
    .toLowerCase()
    .pipe(z.enum(["normal", "full"]))
    .default("normal")
    .describe("`full` waits for the disk at each commit, so that not even a power cut loses a bill."),
});

export type StoreConfig = z.output<typeof storeSection>;
