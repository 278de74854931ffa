import { ConfigError } from "../../config/error.ts";
import { readCounts, readImages, readTokens } from "../../formats/relays/usage.ts";
import type { CallReport } from "../../formats/usage.ts";
import type { JsonObject } from "../../support/json.ts";
import type { RouteConfig } from "./config.ts";

/** A POST route whose request and reply go to a provider and back untranslated. */
export interface RelayedRoute {
  /** At the gateway. The provider's is the same, under its own base URL. */
  path: string;
  operation: string;
  /** USD for a call. A route that has one needs no price for its model. */
  fee?: number | undefined;
  /** For a request that names none. */
  model?: string | undefined;
  /** The operator added it, and so knows which providers have it. The others are OpenAI's. */
  added?: boolean;
  /** Its model writes tokens, so a call reserves some, and a stream must end with a `….completed` event. */
  generates?: boolean;
  /** What a reply, or the last event of a stream, says of the call. */
  report(reply: JsonObject): Partial<CallReport>;
}

const BUILT_IN: readonly RelayedRoute[] = [
  { path: "/v1/embeddings", operation: "embeddings", report: readTokens },
  { path: "/v1/images/generations", operation: "images", generates: true, report: readImages },
  { path: "/v1/images/edits", operation: "images", generates: true, report: readImages },
  {
    path: "/v1/moderations",
    operation: "moderations",
    fee: 0,
    model: "omni-moderation-latest",
    report: readCounts,
  },
];

/** The built-in routes with the operator's laid over them. `isTaken` tells the gateway's own paths. */
export function relayedRoutes(
  configured: readonly RouteConfig[],
  isTaken: (path: string) => boolean,
): RelayedRoute[] {
  const table = new Map(BUILT_IN.map((route) => [route.path, route]));
  for (const [index, { path, fee, operation, model }] of configured.entries()) {
    const refuse = (message: string, suggestion?: string): never => {
      throw new ConfigError(["routes", index, "path"], `${path} ${message}`, suggestion);
    };
    if (configured.findIndex((other) => other.path === path) < index) refuse("is listed twice");
    if (isTaken(path)) refuse("is a route that the gateway serves itself");
    const known = table.get(path);
    if (!known && fee === undefined) refuse("has no fee", "Write `fee: 0` if its calls cost nothing.");
    table.set(path, {
      ...(known ?? { path, added: true, report: readCounts }),
      operation: operation ?? known?.operation ?? path.slice("/v1/".length).replaceAll("/", "."),
      fee: fee ?? known?.fee,
      model: model ?? known?.model,
    });
  }
  return [...table.values()];
}
