import type { RequestHead } from "../../server/types.ts";
import type { JsonObject } from "../../support/json.ts";
import type { AssistantApiParts } from "../lightspeed/parts.ts";

const INPUT_MODES = ["text/plain", "application/json", "image/png", "image/jpeg", "image/gif", "image/webp"];

export const VERSIONS = ["1.0", "0.3"];

/** A client that names no version speaks 0.3. */
export function versionOf({ headers }: RequestHead): string {
  return headers["a2a-version"]?.split(".", 2).join(".") || "0.3";
}

/** It is public, so it tells of the default assistant alone, and nothing of its prompt or its tools. */
export function agentCard(
  { catalogue, version, settings, config }: AssistantApiParts,
  request: RequestHead,
): JsonObject {
  const { name, description = "Answers questions." } = catalogue.default ?? {};
  const scheme =
    config.server.tls || request.headers["x-forwarded-proto"]?.startsWith("https") ? "https" : "http";
  const url = `${settings.public_url ?? `${scheme}://${request.headers.host}${config.server.base_path}`}/a2a`;
  const card = {
    name,
    description,
    version,
    supportedInterfaces: VERSIONS.map((protocolVersion) => ({
      url,
      protocolBinding: "JSONRPC",
      protocolVersion,
    })),
    capabilities: { streaming: true, pushNotifications: false },
    defaultInputModes: INPUT_MODES,
    defaultOutputModes: ["text/plain"],
    skills: [{ id: name, name, description, tags: ["assistant"] }],
  };
  const isGuarded = config.auth !== undefined && !config.auth.anonymous;
  if (versionOf(request) === "0.3") {
    const security = {
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      security: [{ bearer: [] }],
    };
    return {
      ...card,
      url,
      protocolVersion: "0.3.0",
      preferredTransport: "JSONRPC",
      ...(isGuarded && security),
    };
  }
  const security = {
    securitySchemes: { bearer: { httpAuthSecurityScheme: { scheme: "bearer" } } },
    securityRequirements: [{ schemes: { bearer: { list: [] } } }],
  };
  return { ...card, ...(isGuarded && security) };
}
