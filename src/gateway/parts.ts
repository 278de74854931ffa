import { adminSessionRoutes } from "../api/admin/sessions.ts";
import { adminUserRoutes } from "../api/admin/users.ts";
import { createApplication } from "../api/application.ts";
import { chatAndMessagesRoutes } from "../api/chat-and-messages/routes.ts";
import { consoleRoutes } from "../api/console.ts";
import { countRoutes } from "../api/counts/routes.ts";
import { healthRoutes } from "../api/health.ts";
import { modelRoutes } from "../api/models.ts";
import { relayRoutes } from "../api/relays/routes.ts";
import { BackgroundTurns } from "../api/responses/background.ts";
import { conversationRoutes } from "../api/responses/conversations.ts";
import { responseRoutes } from "../api/responses/routes.ts";
import { socketRoute } from "../api/responses/socket/route.ts";
import { Sessions } from "../api/responses/socket/sessions.ts";
import { storedResponseRoutes } from "../api/responses/stored.ts";
import type { Authenticator } from "../core/auth/caller.ts";
import { ReplayBudget } from "../core/events/event-log.ts";
import type { Route } from "../core/http/route.ts";
import { stateMetrics } from "../core/telemetry/metrics/state.ts";
import { Pipeline } from "../core/turn/pipeline.ts";
import { QueueLimits } from "../core/turn/queue-limits.ts";
import { openFiles } from "../features/files/feature.ts";
import { fileRoutes } from "../features/files/routes.ts";
import { openTools } from "../features/tools/feature.ts";
import type { Application } from "../server/types.ts";
import { openDatabase } from "../store/open.ts";
import type { Closers } from "../support/closers.ts";
import { Heartbeat } from "../support/heartbeat.ts";
import { createLogger } from "../support/logger.ts";
import { openAuth } from "./auth.ts";
import { openBilling } from "./billing.ts";
import { joinCluster } from "./cluster.ts";
import { openHistory } from "./history.ts";
import type { Hooks } from "./hooks.ts";
import { openProviders } from "./providers.ts";
import { type Reloaded, reload } from "./reload.ts";
import type { Settings } from "./settings.ts";
import { openTelemetry } from "./telemetry.ts";

export interface Parts {
  application: Application;
  authenticator: Authenticator;
  routes: readonly Route[];
  /** Starts the gRPC server, if there is to be one, and gives its address. */
  listenGrpc: (() => Promise<string | undefined>) | undefined;
  reload(settings: Settings): Promise<Reloaded>;
  /** Lets running turns finish, settles their bills and closes the sessions. */
  drain(): Promise<void>;
}

/** Wires the parts together. Each one that must be closed is added to `closers` as soon as it is open. */
export async function openParts(settings: Settings, hooks: Hooks, closers: Closers): Promise<Parts> {
  const { config } = settings;
  const log = createLogger(config.log);
  const heartbeat = new Heartbeat(config.sessions.ping_interval, config.sessions.ping_timeout);
  closers.add({ close: () => heartbeat.stop() });

  const database = closers.add(await openDatabase(config.store, log));
  const cluster = await joinCluster(config, database, log, closers);
  const { node, changes, peerNodes } = cluster;
  const upstream = { heartbeat, maxEventSize: config.limits.max_event_size };
  const providers = closers.add(await openProviders(settings, database, upstream, log));
  changes?.watch("registry", () => providers.journal.catchUp());
  const { router } = providers;
  const telemetry = closers.add(await openTelemetry(config, router.declares.bind(router), log));
  const { history } = closers.add(openHistory(config, database, log));
  const { files, providerIds } = closers.add(openFiles(config, database, log));
  const auth = closers.add(await openAuth({ settings, changes, database, hooks, providerIds, log }));
  const billing = closers.add(
    await openBilling({ config, cluster, database, hooks, onSettled: telemetry.countBill, log }),
  );

  const tools = closers.add(await openTools(config, database, log));

  const { authenticator } = auth;
  const wiring = {
    config,
    database,
    router,
    history,
    log,
    authenticator,
    mcpServers: tools.servers,
    hook: hooks.shield,
  };
  const { assistants, fileSearch } = usesAssistants(config)
    ? await (await import("../features/assistants/feature.ts")).openAssistants(
        { ...wiring, instruments: telemetry.instruments },
        closers,
      )
    : {};
  const toolbox = {
    ...tools.toolbox,
    sources: [...(fileSearch ? [fileSearch] : []), ...tools.toolbox.sources],
  };
  const render =
    config.render &&
    (await import("../features/render/feature.ts")).openRender(
      config.render,
      { config, authenticator, log },
      closers,
    );
  const { ledger, rateLimiter } = billing;
  const pipeline = new Pipeline({
    config,
    router,
    ledger,
    rateLimiter,
    providerIds,
    tokenizers: render?.renderer,
    beforeTurn: hooks.beforeTurn,
    observer: telemetry.observer,
    log,
  });
  const queueLimits = new QueueLimits(config.limits);
  const replayBudget = new ReplayBudget(config.limits);
  const core = {
    config,
    node,
    changes,
    peerNodes,
    log,
    heartbeat,
    router,
    ledger,
    pipeline,
    history,
    files,
    providerIds,
    toolbox,
    assistants,
    queueLimits,
    replayBudget,
  };
  const sessions = new Sessions(core);
  const background = new BackgroundTurns(core);
  const assistantApi =
    assistants?.catalogue.default &&
    (await (
      await import("./assistant-api.ts")
    ).openAssistantApi(
      { ...core, assistants, mcpServers: tools.servers, remainingQuotas: billing.remainingQuotas },
      database,
      closers,
    ));
  stateMetrics(telemetry.instruments, {
    sessions: () => sessions.live.size,
    ledgerHealthy: () => ledger.healthy,
    router,
    backlogs: billing.backlogs,
  });

  const routes = [
    ...healthRoutes({ ...core, mcpServers: tools.servers }),
    ...consoleRoutes(),
    ...modelRoutes(core),
    ...responseRoutes({ ...core, background }),
    ...storedResponseRoutes({ ...core, background }),
    ...chatAndMessagesRoutes(core),
    ...countRoutes(core, render?.renderer),
    ...conversationRoutes(core),
    ...fileRoutes(core),
    ...(render?.routes ?? []),
    ...(assistantApi?.routes ?? []),
    ...tools.routes,
    ...auth.routes,
    ...billing.routes,
    ...telemetry.routes,
    ...providers.routes,
    ...adminSessionRoutes({ sessions, peerNodes, log }),
    ...adminUserRoutes({ ...core, sessions, background, mcpServers: tools.servers }),
  ];
  routes.push(...relayRoutes(core, routes));
  const socket = socketRoute({ config, sessions, peerNodes });
  const application = createApplication({ config, authenticator, routes, socket, log });
  cluster.serve?.(application);
  return {
    application,
    authenticator,
    routes,
    listenGrpc: render?.listen,
    reload: (next) => reload(settings, next, { auth, providers, billing, log }),
    async drain() {
      const drained = pipeline.turns.drain(config.sessions.shutdown_grace);
      sessions.closeBetweenTurns();
      await drained;
      await assistantApi?.idle();
      sessions.close();
    },
  };
}

function usesAssistants({ assistants, shields, knowledge }: Settings["config"]): boolean {
  return [assistants, shields, knowledge].some((section) => Object.keys(section).length > 0);
}
