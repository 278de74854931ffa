import { z } from "zod";
import { CLOSE_CODES } from "../../protocol/constants.ts";
import { numeric } from "../config/units.ts";
import type { Session } from "../session/session.ts";
import type { Sessions } from "../session/sessions.ts";
import { gatewayError } from "../support/errors.ts";
import { validate } from "../support/validate.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { CallerExchange, Route } from "./route.ts";

export const sessionsQuery = z.strictObject({
  limit: numeric(z.number().int().min(1).max(1000)).default(100),
  after: z.string().default("").describe("The last `id` of the page before. That session need not be live."),
  org: z.string().optional(),
  user: z.string().optional(),
  key_id: z.string().optional(),
});

export function adminSessionRoutes({ sessions, log }: { sessions: Sessions; log: Logger }): Route[] {
  function list({ query }: CallerExchange): object {
    const { limit, after, ...wanted } = validate(sessionsQuery, query);
    const fields = Object.keys(wanted) as (keyof typeof wanted)[];
    const matching = [...sessions.live.values()].filter(({ caller }) =>
      fields.every((field) => caller.identity[field] === wanted[field]),
    );
    // Ids start with the time, so these are nearly in order already.
    const rest = matching.filter(({ id }) => id > after).sort((one, other) => (one.id < other.id ? -1 : 1));
    return {
      data: rest.slice(0, limit).map(describe),
      has_more: rest.length > limit,
      total: matching.length,
    };
  }

  function find({ params: { id = "" } }: CallerExchange): Session {
    const session = sessions.live.get(id);
    if (!session) throw gatewayError("not_found", "No live session has this id.");
    return session;
  }

  function close(exchange: CallerExchange): object {
    const session = find(exchange);
    const { key_id, user } = exchange.caller.identity;
    log.info({ session_id: session.id, by: key_id ?? user }, "session closed");
    const { runningTurns } = session;
    session.channel.close(CLOSE_CODES.policy, "An admin closed this session.");
    for (const control of runningTurns) control.stop("cancelled");
    return { id: session.id, deleted: true };
  }

  return [
    { method: "GET", path: "/admin/sessions", action: "admin", handle: list },
    {
      method: "GET",
      path: "/admin/sessions/:id",
      action: "admin",
      handle: (exchange) => describe(find(exchange)),
    },
    { method: "DELETE", path: "/admin/sessions/:id", action: "admin", handle: close },
  ];
}

function describe({ id, caller, channel, openedAt, turns, runningTurns }: Session): object {
  const { realm, org = null, user, key_id = null } = caller.identity;
  return {
    id,
    realm,
    org,
    user,
    key_id,
    opened_at: new Date(openedAt).toISOString(),
    resumable: channel.extended,
    turns,
    running_turns: runningTurns.length,
  };
}
