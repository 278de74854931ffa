import { requireSafeBind } from "../../core/auth/origin.ts";
import type { Step } from "../../core/step.ts";
import { defineFeature } from "../feature.ts";
import { renderSection } from "./config.ts";

/** Models' own tokenizers: routes that render prompts, and exact counts for estimates. */
export const renderFeature = defineFeature({
  sections: {
    render: renderSection.optional().describe("Tokenizers, for rendering prompts and counting tokens."),
  },
  async open({ config, authenticator, log, closers }, { render: settings }) {
    if (!settings) return undefined;
    const [{ Renderer }, { renderRoutes }] = await Promise.all([
      import("./renderer.ts"),
      import("./routes.ts"),
    ]);
    const renderer = closers.add(new Renderer(settings));
    const step: Step = {
      admit(request, next, { origin }) {
        origin.tokenizers = renderer;
        return next(request);
      },
    };
    return {
      renderer,
      step,
      routes: renderRoutes(renderer, config.limits.max_message_size),
      /** Starts the gRPC server, if there is to be one, and gives its address. */
      async listen(): Promise<string | undefined> {
        if (!settings.grpc) return undefined;
        const { port, host = config.server.host } = settings.grpc;
        requireSafeBind(config, authenticator, host, ["render", "grpc", "host"]);
        const { listenGrpc } = await import("./grpc/server.ts");
        const limits = {
          maxMessageSize: config.limits.max_message_size,
          grace: config.sessions.shutdown_grace,
        };
        return closers.add(
          await listenGrpc({ host, port, tls: config.server.tls, ...limits, renderer, authenticator, log }),
        ).address;
      },
    };
  },
});
