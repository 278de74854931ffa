// What a caller can choose from: models, tools, shields and knowledge sources.
import { z } from "zod";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { clientOptions, listCatalogue } from "../../features/tools/mcp/catalogue.ts";
import { Warnings } from "../../formats/bridge/warnings.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { modelLister } from "../models.ts";
import type { AssistantApiParts } from "./parts.ts";

/** Providers' lists do not say what a model is for. */
const EMBEDDING_NAME = /embed|(^|[/-])(bge|e5|gte|minilm)-/i;

export const modelsQuery = z.object({ model_type: z.string().optional() });

export function catalogueRoutes(parts: AssistantApiParts): Route[] {
  const { catalogue, mcpServers } = parts;
  const listModels = modelLister(parts);
  const startedAt = Math.floor(Date.now() / 1000);

  async function models({ caller, query }: CallerExchange): Promise<object> {
    const { model_type: wanted } = validate(modelsQuery, query);
    const all = (await listModels(caller)).map(({ id, owned_by: provider }) => {
      const name = id.startsWith(`${provider}/`) ? id.slice(provider.length + 1) : id;
      const assistant = catalogue.find(id);
      const type = !assistant && EMBEDDING_NAME.test(name) ? "embedding" : "llm";
      return {
        identifier: `${provider}/${name}`,
        provider_id: provider,
        provider_resource_id: name,
        type: "model",
        model_type: type,
        api_model_type: type,
        metadata: assistant ? { assistant: true, description: assistant.description ?? null } : {},
      };
    });
    return { models: all.filter(({ model_type }) => !wanted || model_type === wanted) };
  }

  async function tools({ caller, request }: CallerExchange): Promise<object> {
    // A query may go to any of the caller's assistants, so the list has the servers of them all.
    const servers = catalogue.assistantsFor(caller).flatMap(({ mcp_servers }) => mcp_servers);
    const assistant = { mcp_servers: servers, knowledge: [] };
    const context = { caller, headers: request.headers, warnings: new Warnings(), assistant };
    return { tools: asObjects((await listCatalogue(mcpServers, context)).data).map(toolView) };
  }

  /** Their patterns and prompts stay hidden: they would tell how to get past them. */
  function shields({ caller }: CallerExchange): object {
    const views = catalogue.shieldsFor(caller).map((shield) => ({
      name: shield.name,
      // Clients know two kinds: one that rewrites, and one that refuses.
      provider_id: shield.type === "redaction" ? "redaction" : "question_validity",
      type: "shield",
      config: { type: shield.type, check: shield.stages },
    }));
    return { shields: views };
  }

  function rags({ caller }: CallerExchange): object {
    return { rags: catalogue.sourcesFor(caller).map(({ name }) => name) };
  }

  function rag({ caller, params }: CallerExchange): object {
    const source = catalogue.sourcesFor(caller).find(({ name }) => name === params.rag_id);
    if (!source) throw gatewayError("not_found", "You have no knowledge source of this name.");
    return {
      id: source.name,
      name: source.description ?? source.name,
      object: "vector_store",
      status: "completed",
      ...{ created_at: startedAt, last_active_at: null, expires_at: null, usage_bytes: 0 },
    };
  }

  const mcpOptions = ({ caller }: CallerExchange): object => clientOptions(mcpServers, caller);
  return [
    { method: "GET", path: "/v1/models", action: "models.read", handle: models },
    { method: "GET", path: "/v1/tools", action: "tools.read", handle: tools },
    { method: "GET", path: "/v1/mcp-auth/client-options", action: "tools.read", handle: mcpOptions },
    { method: "GET", path: "/v1/shields", action: "assistants.read", handle: shields },
    { method: "GET", path: "/v1/rags", action: "assistants.read", handle: rags },
    { method: "GET", path: "/v1/rags/:rag_id", action: "assistants.read", handle: rag },
  ];
}

function toolView({ name, description, server_label: server, input_schema }: JsonObject): object {
  const { properties, required } = asObject(input_schema) ?? {};
  const parameters = Object.entries(asObject(properties) ?? {}).map(([parameter, schema]) => {
    const { description: meaning, type, default: fallback = null } = asObject(schema) ?? {};
    return {
      name: parameter,
      description: asString(meaning) ?? "",
      parameter_type: asString([type].flat()[0]) ?? "string",
      required: Array.isArray(required) && required.includes(parameter),
      default: fallback,
    };
  });
  return {
    identifier: name,
    description: asString(description) ?? "",
    parameters,
    provider_id: "model-context-protocol",
    toolgroup_id: server,
    server_source: server,
    type: "tool",
  };
}
