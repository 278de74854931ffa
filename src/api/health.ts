import type { Ledger } from "../billing/ledger.ts";
import { gatewayError } from "../support/errors.ts";
import type { Pipeline } from "../turn/pipeline.ts";
import type { Route } from "./route.ts";

export function healthRoutes({ pipeline, ledger }: { pipeline: Pipeline; ledger: Ledger }): Route[] {
  return [
    { method: "GET", path: "/healthz", action: "public", handle: () => ({ status: "ok" }) },
    {
      method: "GET",
      path: "/readyz",
      action: "public",
      handle() {
        pipeline.requireOpen();
        if (!ledger.healthy) throw gatewayError("ledger_unavailable", "The ledger cannot be written.");
        return { status: "ready" };
      },
    },
  ];
}
