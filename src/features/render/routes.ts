import type { Route } from "../../core/http/route.ts";
import { decodeClientJson, parseClientJson } from "../../support/client-json.ts";
import type { Job } from "./job.ts";
import type { Renderer } from "./renderer.ts";

export function renderRoutes(renderer: Renderer, maxMessageSize: number): Route[] {
  const route = (kind: Job["kind"], path: string): Route => ({
    method: "POST",
    path,
    action: "render.create",
    async handle({ request, caller, reply }) {
      const left = new AbortController();
      reply.onAbort(() => left.abort());
      const json = decodeClientJson(await request.body(maxMessageSize), request.headers["content-type"]);
      const body = parseClientJson(json);
      const toolsJson = body.tools ? json : undefined;
      const ids = await renderer.render({ kind, body, toolsJson, encoding: "json" }, caller, left.signal);
      reply.send(200, { "content-type": "application/json" }, ids);
      return undefined;
    },
  });
  return [route("chat", "/v1/chat/completions/render"), route("completion", "/v1/completions/render")];
}
