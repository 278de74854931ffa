import type { Route } from "../../core/http/route.ts";
import { catalogueRoutes } from "./catalogue.ts";
import { chatRoutes } from "./conversations.ts";
import { asAssistantRoute } from "./errors.ts";
import { exportRoutes } from "./exports.ts";
import { feedbackRoutes } from "./feedback.ts";
import { interruptRoutes } from "./interrupt.ts";
import type { AssistantApiParts } from "./parts.ts";
import { queryRoutes } from "./query.ts";
import { serviceRoutes } from "./service.ts";

/** The query API, whose wire is Lightspeed's, and the admin's exports of what it collects. */
export function assistantRoutes(parts: AssistantApiParts): Route[] {
  const families = [queryRoutes, interruptRoutes, chatRoutes, feedbackRoutes, catalogueRoutes, serviceRoutes];
  return [...families.flatMap((routesOf) => routesOf(parts)).map(asAssistantRoute), ...exportRoutes(parts)];
}
