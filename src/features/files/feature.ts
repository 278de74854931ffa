import { z } from "zod";
import { amount } from "../../core/billing/prices/config.ts";
import type { Step } from "../../core/step.ts";
import type { Requirements } from "../../core/turn/operation.ts";
import { startSweeper } from "../../store/sweeper.ts";
import { assistantsFeature } from "../assistants/feature.ts";
import { defineFeature } from "../feature.ts";
import { FileStore, KEPT_AFTER_EXPIRY_MS } from "./file-store.ts";
import { ISSUED_ID_RETENTION_MS, IssuedIdStore } from "./issued-id-store.ts";
import { ProviderIds } from "./provider-ids.ts";
import { fileRoutes } from "./routes.ts";

const filesSection = z.strictObject({
  provider: z.string().trim().min(1).optional().describe("Takes uploads that have no `X-Provider` header."),
  upload_fee: amount.default(0).describe("USD for each upload that succeeds."),
});

/** `/v1/files`, and the rule that an id at a provider is its caller's own. */
export const filesFeature = defineFeature({
  sections: { files: filesSection.prefault({}).describe("For `/v1/files`.") },
  async open(services, { files: settings }) {
    const { database, log, closers } = services;
    const { catalogue } = await services.use(assistantsFeature);
    const files = new FileStore(database);
    const issued = new IssuedIdStore(database);
    closers.add(startSweeper("files", files, KEPT_AFTER_EXPIRY_MS, log));
    closers.add(startSweeper("ids at the provider", issued, ISSUED_ID_RETENTION_MS, log));
    const providerIds = new ProviderIds({
      files,
      issued,
      isKnowledgeSource: (name) => catalogue.sources.has(name),
    });

    return {
      files,
      providerIds,
      step: providerIdsStep(providerIds),
      routes: fileRoutes({ ...services, files }, settings),
    };
  },
});

/** Checks the ids that a request names at its provider, and records those that the provider makes for it. */
function providerIdsStep(ids: ProviderIds): Step {
  return {
    async admit(given, next, { origin, author }) {
      const { caller } = origin;
      const request = given.diagnostics ? await ids.withoutForeignDiagnostics(caller, given) : given;
      if (request !== given) origin.ignoredFields = ["diagnostics.previous_message_id"];
      const requirements = await next(request);
      // A request from `beforeTurn` is the operator's, so it may name whatever the provider keeps.
      const holders = await (author === "hook"
        ? ids.holdersOf(request)
        : ids.require(caller, ids.namedIn(caller, request, requirements.givenItems !== undefined)));
      return holders.length > 0 ? atHolders(requirements, holders) : requirements;
    },
    save: ({ caller }, request, output) => ids.recordOf(caller, request, output),
  };
}

/** Routes the turn to the provider that holds its files. If no target does, they may share that account. */
function atHolders(requirements: Requirements, holders: readonly string[]): Requirements {
  return {
    ...requirements,
    narrow(routed) {
      const targets = requirements.narrow?.(routed) ?? routed;
      const holding = targets.filter(({ provider }) => holders.includes(provider.name));
      return holding.length > 0 ? holding : targets;
    },
  };
}
