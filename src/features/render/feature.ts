import type { Authenticator } from "../../core/auth/caller.ts";
import type { Route } from "../../core/http/route.ts";
import { requireSafeBind } from "../../gateway/auth.ts";
import type { Config } from "../../gateway/config/schema.ts";
import type { Closers } from "../../support/closers.ts";
import type { Logger } from "../../support/logger.ts";
import type { RenderConfig } from "./config.ts";
import { Renderer } from "./renderer.ts";
import { renderRoutes } from "./routes.ts";

export interface Render {
  renderer: Renderer;
  routes: Route[];
  /** Starts the gRPC server, if there is to be one, and gives its address. */
  listen(): Promise<string | undefined>;
}

export function openRender(
  settings: RenderConfig,
  { config, authenticator, log }: { config: Config; authenticator: Authenticator; log: Logger },
  closers: Closers,
): Render {
  const renderer = closers.add(new Renderer(settings));
  return {
    renderer,
    routes: renderRoutes(renderer, config.limits.max_message_size),
    async listen() {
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
}
