import type { Instruments } from "./instruments.ts";

const SAMPLE_INTERVAL_MS = 100;
const DELAY_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5];

/** The process's own load. prom-client's default metrics start monitors that cannot be stopped. */
export function processMetrics(instruments: Instruments): { close(): void } {
  instruments.total({ name: "process_cpu_seconds_total", help: "User and system CPU time." }, () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1e6;
  });
  instruments.gauge({ name: "process_resident_memory_bytes", help: "Resident memory." }, () => [
    [{}, process.memoryUsage.rss()],
  ]);
  const delay = instruments.histogram(
    { name: "turnwire_event_loop_delay_seconds", help: "How late a timer fires, sampled every 100 ms." },
    DELAY_SECONDS,
  );

  let firedAt = performance.now();
  const timer = setInterval(() => {
    const now = performance.now();
    delay({}, Math.max(0, now - firedAt - SAMPLE_INTERVAL_MS) / 1000);
    firedAt = now;
  }, SAMPLE_INTERVAL_MS).unref();
  return { close: () => clearInterval(timer) };
}
