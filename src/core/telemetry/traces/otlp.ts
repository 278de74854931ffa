import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  ParentBasedSampler,
  type SpanExporter,
  TraceIdRatioBasedSampler,
} from "@opentelemetry/sdk-trace-base";
import type { Logger } from "../../../support/logger.ts";
import type { TracesConfig } from "../config.ts";

/** Spans that wait for a slow collector. Further ones are dropped, and no turn waits. */
const MAX_QUEUED_SPANS = 16_384;

/** A provider of the gateway's own. It is never registered, so an embedding program's tracing is untouched. */
export function otlpProvider(config: TracesConfig, log: Logger): BasicTracerProvider {
  const { endpoint, headers, service_name, sample_ratio } = config;
  const exporter = new OTLPTraceExporter({ url: endpoint && tracesUrl(endpoint), headers });
  return new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ "service.name": "turnwire" }))
      .merge(detectResources({ detectors: [envDetector] }))
      .merge(resourceFromAttributes({ "service.name": service_name })),
    ...(sample_ratio !== undefined && {
      sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(sample_ratio) }),
    }),
    spanProcessors: [
      new BatchSpanProcessor(loggingOutages(exporter, log), { maxQueueSize: MAX_QUEUED_SPANS }),
    ],
  });
}

function tracesUrl(endpoint: string): string {
  const url = new URL(endpoint);
  url.pathname = `${url.pathname.replace(/(\/v1\/traces)?\/*$/, "")}/v1/traces`;
  return url.href;
}

/** The SDK tells only a global handler that spans were lost. */
function loggingOutages(exporter: SpanExporter, log: Logger): SpanExporter {
  let failing = false;
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        const { error } = result;
        if (error && !failing) log.warn({ reason: error.message }, "The collector is not taking spans.");
        failing = error !== undefined;
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}
