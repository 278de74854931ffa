import { z } from "zod";
import { amount } from "../../core/billing/prices/config.ts";
import { startSweeper } from "../../store/sweeper.ts";
import { assistantsFeature } from "../assistants/feature.ts";
import { defineFeature } from "../feature.ts";
import { Files } from "./files.ts";
import { ProviderIds } from "./provider-ids.ts";
import { fileRoutes } from "./routes.ts";
import { KEPT_AFTER_EXPIRY_MS, SqlFileStore } from "./sql-files.ts";
import { ISSUED_ID_RETENTION_MS, SqlIssuedIdStore } from "./sql-issued-ids.ts";
import { providerIdsStep } from "./step.ts";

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
    const store = new SqlFileStore(database);
    const issued = new SqlIssuedIdStore(database);
    closers.add(startSweeper("files", store, KEPT_AFTER_EXPIRY_MS, log));
    closers.add(startSweeper("ids at the provider", issued, ISSUED_ID_RETENTION_MS, log));
    const providerIds = new ProviderIds({
      files: store,
      issued,
      isKnowledgeSource: (name) => catalogue.sources.has(name),
    });
    const files = new Files(store);
    return {
      files,
      providerIds,
      step: providerIdsStep(providerIds),
      routes: fileRoutes({ ...services, files }, settings),
    };
  },
});
