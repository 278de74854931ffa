import { z } from "zod";
import { delay, timeout } from "./units.ts";

export const sessionsSection = z.strictObject({
  resume_window: delay.prefault("2m").describe("How long a dropped extended socket can be resumed."),
  ping_interval: timeout.prefault("20s").describe("For pings both ways, and for SSE comments."),
  ping_timeout: timeout.prefault("2m").describe("A peer that answers no ping for this long is dropped."),
  slow_reader_timeout: timeout.prefault("1m").describe("A client that reads nothing this long is dropped."),
  shutdown_grace: delay.prefault("25s").describe("How long running turns may take to finish at shutdown."),
});
