// The entries of `OPERATIONS` for the query API and A2A.
import { modelsQuery } from "../../dist/src/api/lightspeed/catalogue.js";
import { listQuery, renameBody } from "../../dist/src/api/lightspeed/conversations.js";
import { exportQuery } from "../../dist/src/api/lightspeed/exports.js";
import { feedbackBody, feedbackStatusBody } from "../../dist/src/api/lightspeed/feedback.js";
import { interruptBody } from "../../dist/src/api/lightspeed/interrupt.js";
import { queryBody } from "../../dist/src/api/lightspeed/query.js";

const conversations = (all) => ({
  [`GET ${all}`]: { summary: "List conversations, with their topics", query: listQuery },
  [`GET ${all}/:conversation_id`]: { summary: "Read a conversation as turns" },
  [`PUT ${all}/:conversation_id`]: { summary: "Rename a conversation", body: renameBody },
  [`DELETE ${all}/:conversation_id`]: { summary: "Delete a conversation" },
});
const lines = { query: exportQuery, content: "application/x-ndjson" };

export const ASSISTANT_OPERATIONS = {
  "POST /assistant/v1/query": { summary: "Ask an assistant", body: queryBody },
  "POST /assistant/v1/streaming_query": {
    summary: "Ask, and stream the answer",
    body: queryBody,
    content: "text/event-stream",
  },
  "POST /assistant/v1/streaming_query/interrupt": { summary: "Stop a query", body: interruptBody },
  "POST /assistant/v1/streaming_query/:request_id/interrupt": { summary: "Stop a query, with no body" },
  ...conversations("/assistant/v1/conversations"),
  ...conversations("/assistant/v2/conversations"),
  "POST /assistant/v1/feedback": { summary: "Give feedback on an answer", body: feedbackBody },
  "GET /assistant/v1/feedback/status": { summary: "Whether feedback is on" },
  "PUT /assistant/v1/feedback/status": { summary: "Turn feedback on or off", body: feedbackStatusBody },
  "GET /assistant/v1/info": { summary: "The service's name and version" },
  "GET /assistant/v1/models": { summary: "List assistants and models", query: modelsQuery },
  "GET /assistant/v1/tools": { summary: "List MCP tools" },
  "GET /assistant/v1/mcp-auth/client-options": { summary: "The headers that MCP servers want of a client" },
  "GET /assistant/v1/shields": { summary: "List shields" },
  "GET /assistant/v1/rags": { summary: "List knowledge sources" },
  "GET /assistant/v1/rags/:rag_id": { summary: "Read a knowledge source" },
  "GET /assistant/v1/providers": { summary: "List providers" },
  "GET /assistant/v1/providers/:provider_id": { summary: "Read a provider" },
  "GET /assistant/v1/config": { summary: "The assistants' settings, without secrets" },
  "POST /assistant/authorized": { summary: "Who the caller is, if it may query" },
  "GET /assistant/readiness": { summary: "Readiness, with the unhealthy providers" },
  "GET /assistant/liveness": { summary: "Liveness, for a caller with a credential" },
  "GET /admin/assistant/feedback": { summary: "Export feedback", ...lines },
  "GET /admin/assistant/transcripts": { summary: "Export transcripts", ...lines },
  "GET /.well-known/agent-card.json": { summary: "The A2A agent card" },
  "GET /.well-known/agent.json": { summary: "The A2A agent card, at its older address" },
  "POST /a2a": { summary: "A2A 1.0 and 0.3, over JSON-RPC" },
  "GET /a2a/health": { summary: "Liveness, for A2A clients" },
};
