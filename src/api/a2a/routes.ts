import { isLegacyJsonRpcMethod } from "@a2a-js/sdk/compat/v0_3";
import { LegacyJsonRpcTransportHandler } from "@a2a-js/sdk/compat/v0_3/server";
import { A2A_ERROR_CODE, A2AError, VersionNotSupportedError } from "@a2a-js/sdk/errors";
import { JsonRpcTransportHandler, ServerCallContext } from "@a2a-js/sdk/server";
import { z } from "zod";
import { EventStream, Pace } from "../../core/http/event-stream.ts";
import { type CallerExchange, type Exchange, type Route, sendJson } from "../../core/http/route.ts";
import { type ApiError, toApiError } from "../../support/errors.ts";
import { validate } from "../../support/validate.ts";
import { agentCard, VERSIONS, versionOf } from "./card.ts";
import { Handler } from "./handler.ts";
import { type A2aParts, Tasks } from "./tasks.ts";

const CURRENT = { Transport: JsonRpcTransportHandler, errorOf: JsonRpcTransportHandler.mapToJSONRPCError };
const OLDER = {
  Transport: LegacyJsonRpcTransportHandler,
  errorOf: LegacyJsonRpcTransportHandler.mapToLegacyJSONRPCError,
};
const SENDING = new Set<unknown>(["message/send", "message/stream", "SendMessage", "SendStreamingMessage"]);

const text = z.string().nullish();
const part = z
  .object({
    ...{ kind: text, text, raw: text, url: text, mediaType: text, filename: text },
    file: z.object({ bytes: text, uri: text, mimeType: text, name: text }).nullish(),
  })
  .refine(({ kind, file }) => kind !== "file" || file, "expected a 'file'")
  .refine(({ kind, text }) => kind !== "text" || typeof text === "string", "expected a 'text'");

/** The SDK reads a message without looking first. */
const sendingSchema = z.object({
  params: z.object({ message: z.object({ messageId: z.string().min(1), parts: z.array(part) }) }),
});

export function a2aRoutes(parts: A2aParts): Route[] {
  const tasks = new Tasks(parts);

  function card({ request, reply }: Exchange): undefined {
    // It names the host that was asked, so no shared cache may keep it.
    return sendJson(reply, 200, agentCard(parts, request), {
      vary: "a2a-version",
      "cache-control": "no-store",
    });
  }

  async function call(exchange: CallerExchange): Promise<object | undefined> {
    const { request, reply } = exchange;
    const body = await exchange.json();
    const dialect = isLegacyJsonRpcMethod(String(body.method)) ? OLDER : CURRENT;
    const id = typeof body.id === "string" || typeof body.id === "number" ? body.id : null;
    const pace = new Pace();
    let stream: EventStream | undefined;
    try {
      if (!VERSIONS.includes(versionOf(request))) {
        throw new VersionNotSupportedError(`This agent speaks A2A ${VERSIONS.join(" and ")}.`);
      }
      if (SENDING.has(body.method)) validate(sendingSchema, body);
      const handler = new Handler(parts, tasks, exchange, pace.signal);
      const answer = await new dialect.Transport(handler).handle(body, new ServerCallContext());
      if (handler.fault) throw handler.fault;
      if (!(Symbol.asyncIterator in answer)) return answer;
      stream = new EventStream(reply, pace, parts);
      for await (const event of answer) {
        stream.send(JSON.stringify(event));
        if (!(await pace.wantsMore())) break;
      }
    } catch (thrown) {
      if (pace.signal.aborted) return undefined;
      const fault = thrown instanceof A2AError ? undefined : toApiError(thrown);
      if (fault?.cause) parts.log.error({ err: fault.cause, error: fault.code }, "a request failed");
      const error = fault ? rpcError(fault) : dialect.errorOf(thrown);
      const answer = { jsonrpc: "2.0", id, error };
      if (!stream?.started)
        return sendJson(reply, !fault || fault.status === 400 ? 200 : fault.status, answer, fault?.headers);
      stream.send(JSON.stringify(answer), "error");
    } finally {
      stream?.release();
    }
    stream.end();
    return undefined;
  }

  const errorBody = (error: ApiError): object => ({ jsonrpc: "2.0", id: null, error: rpcError(error) });
  return [
    { method: "GET", path: "/.well-known/agent-card.json", action: "public", handle: card },
    { method: "GET", path: "/.well-known/agent.json", action: "public", handle: card },
    { method: "POST", path: "/a2a", action: "assistants.query", handle: call, errorBody },
    { method: "GET", path: "/a2a/health", action: "assistants.read", handle: () => ({ status: "healthy" }) },
  ];
}

/** A2A has no codes for refusals such as a spent quota. They keep their HTTP status, and their code leads the message. */
function rpcError({ code, status, message }: ApiError): object {
  if (code === "invalid_json") return { code: A2A_ERROR_CODE.PARSE_ERROR, message };
  if (status === 400) return { code: A2A_ERROR_CODE.INVALID_PARAMS, message };
  return { code: A2A_ERROR_CODE.INTERNAL_ERROR, message: `${code}: ${message}` };
}
