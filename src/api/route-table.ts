import type { Route } from "../core/http/route.ts";
import { gatewayError } from "../support/errors.ts";

export interface RouteMatch {
  route: Route;
  params: Record<string, string>;
}

/** Finds routes by path. `:name` takes one segment, and `*name` the rest. */
export class RouteTable {
  readonly #entries: { route: Route; pattern: RegExp }[];

  constructor(routes: readonly Route[]) {
    const hasParams = (route: Route): number => Number(/[:*]/.test(route.path));
    this.#entries = routes
      .toSorted((one, other) => hasParams(one) - hasParams(other))
      .map((route) => {
        const source = route.path
          .replace(/\/$/, "")
          .replaceAll(".", "\\.")
          .replace(/:(\w+)/g, "(?<$1>[^/]+)")
          .replace(/\*(\w+)$/, "(?<$1>.+)");
        return { route, pattern: new RegExp(`^${source}/?$`) };
      });
  }

  /** The routes of every method at this path. */
  at(path: string): Route[] {
    return this.#entries.filter(({ pattern }) => pattern.test(path)).map(({ route }) => route);
  }

  /** Throws a 404 or a 405. */
  match(method: string, path: string): RouteMatch {
    for (const { route, pattern } of this.#entries) {
      const found = route.method === method && pattern.exec(path);
      if (found) return { route, params: decoded(found.groups ?? {}) };
    }
    const methods = this.at(path).flatMap((route) =>
      route.method === "GET" ? ["GET", "HEAD"] : route.method,
    );
    const allow = [...new Set(methods)].join(", ");
    if (!allow) {
      const advice = path.startsWith("/v1/")
        ? " It relays only those that it can bill: see `routes` in its config."
        : "";
      throw gatewayError("not_found", `Turnwire has no route ${method} ${path.slice(0, 200)}.${advice}`);
    }
    throw gatewayError("method_not_allowed", `This route takes ${allow}.`, { headers: { allow } });
  }
}

function decoded(params: Record<string, string>): Record<string, string> {
  try {
    return Object.fromEntries(
      Object.entries(params).map(([name, value]) => [name, decodeURIComponent(value)]),
    );
  } catch {
    throw gatewayError("invalid_request", "The path has a broken percent escape.");
  }
}
