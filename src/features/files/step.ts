import type { Step } from "../../core/step.ts";
import type { Requirements } from "../../core/turn/operation.ts";
import type { ProviderIds } from "./provider-ids.ts";

/** Checks the ids that a request names at its provider, and records those that the provider makes for it. */
export function providerIdsStep(ids: ProviderIds): Step {
  return {
    async admit(given, next, { origin, author }) {
      const { caller } = origin;
      const request = given.diagnostics ? await ids.withoutForeignDiagnostics(caller, given) : given;
      if (request !== given) origin.ignoredFields = ["diagnostics.previous_message_id"];
      const requirements = await next(request);
      // A request from `beforeTurn` is the operator's, so it may name whatever the provider keeps.
      const keepers = await (author === "hook"
        ? ids.keepersOf(request)
        : ids.require(caller, ids.namedIn(caller, request, requirements.givenItems !== undefined)));
      return keepers.length > 0 ? atKeepers(requirements, keepers) : requirements;
    },
    save: ({ caller }, request, output) => ids.recordOf(caller, request, output),
  };
}

/** A file is of use only at the provider that keeps it. If none of the targets does, they may share its account. */
function atKeepers(requirements: Requirements, keepers: readonly string[]): Requirements {
  return {
    ...requirements,
    narrow(routed) {
      const targets = requirements.narrow?.(routed) ?? routed;
      const keeping = targets.filter(({ provider }) => keepers.includes(provider.name));
      return keeping.length > 0 ? keeping : targets;
    },
  };
}
