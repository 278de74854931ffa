import { z } from "zod";
import { numeric } from "../../config/units.ts";

const tracesSchema = z
  .strictObject({
    exporter: z
      .enum(["otlp", "host"])
      .default("otlp")
      .describe("`host` gives spans to the tracer provider that an embedding program has registered."),
    endpoint: z
      .url({ protocol: /^https?$/, error: "expected an http(s) URL" })
      .optional()
      .describe("A collector's OTLP/HTTP address. By default `OTEL_EXPORTER_OTLP_ENDPOINT`."),
    headers: z.record(z.string(), z.string()).optional().describe("Sent to the collector."),
    service_name: z.string().min(1).optional().describe("By default `OTEL_SERVICE_NAME`, or `turnwire`."),
    sample_ratio: numeric(z.number().min(0).max(1))
      .optional()
      .describe("The share of turns that are traced when the client has not decided. By default all."),
  })
  .superRefine(({ exporter, ...others }, context) => {
    const [key] = Object.keys(others);
    if (exporter !== "host" || key === undefined) return;
    context.addIssue({ code: "custom", path: [key], message: "with exporter: host, the host decides this" });
  });

export const telemetrySection = z.strictObject({
  traces: tracesSchema.optional().describe("Turns on OpenTelemetry spans."),
});

export type TracesConfig = z.output<typeof tracesSchema>;
