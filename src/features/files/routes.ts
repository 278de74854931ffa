import { z } from "zod";
import { listedOwner } from "../../core/auth/others.ts";
import type { Config } from "../../core/config.ts";
import { ATTACHMENT_HEADERS, Download } from "../../core/http/download.ts";
import { listOf, pageQuery } from "../../core/http/paging.ts";
import { errorBodyFor, httpOrigin, sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { relayBytes } from "../../core/relay/call.ts";
import type { Router } from "../../core/routing/router.ts";
import { TurnControl } from "../../core/turn/control.ts";
import { relayJson } from "../../core/turn/json-call.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import type { Pipeline } from "../../core/turn/pipeline.ts";
import { isForm } from "../../formats/relays/form.ts";
import type { UpstreamRequest } from "../../providers/http.ts";
import type { Provider } from "../../providers/provider.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { type FileStore, isFileId } from "./file-store.ts";
import { type FileCall, FileOperation, providerForUpload } from "./operation.ts";

const unapplied = z.never({ error: "this filter is not supported" }).optional();

export const filesQuery = pageQuery.extend({
  limit: z.coerce.number().int().min(1).max(10_000).default(10_000),
  after_id: z.string().optional().describe("Anthropic's name for `after`."),
  page: z.string().optional().describe("The `next_page` of the page before, for Anthropic's clients."),
  ids: unapplied,
  "ids[]": unapplied,
  scope_id: unapplied,
  before_id: z.never({ error: "page forwards, with 'after_id'" }).optional(),
  purpose: z
    .string()
    .regex(/^[\w-]+$/)
    .optional(),
});

export interface FileRouteParts {
  config: Config;
  router: Router;
  pipeline: Pipeline;
  files: FileStore;
}

type CallParts = Pick<FileCall, "attempt"> & Partial<FileCall>;

/** `/v1/files`. The provider keeps the bytes, and the gateway knows whose they are. */
export function fileRoutes(
  { config, router, pipeline, files }: FileRouteParts,
  settings: { provider?: string | undefined; upload_fee: number },
): Route[] {
  const { limits } = config;

  async function relay(
    exchange: CallerExchange,
    origin: TurnOrigin,
    { provider, fee = 0 }: { provider: string; fee?: number },
    parts: CallParts,
  ): Promise<undefined> {
    const { caller, request, params } = exchange;
    const operation = new FileOperation({
      request: { method: request.method, ...params },
      target: () => ({ ...router.reach(provider, "files", caller), fee }),
      deliver: ({ body = {} }, bill) => sendOutcome(exchange, body, bill),
      refuse: (error, bill) => sendOutcome(exchange, error, bill, errorBodyFor(request)),
      ...parts,
    });
    await pipeline.run(origin, operation);
  }

  async function create(exchange: CallerExchange): Promise<undefined> {
    const { caller, request } = exchange;
    const { headers } = request;
    const { "content-type": type, "content-length": length } = headers;
    if (!isForm(type)) throw gatewayError("invalid_request", "A file is uploaded as multipart/form-data.");
    const upload = request.stream(limits.max_file_size);
    const provider = providerForUpload({ router, caller, headers, configured: settings.provider });
    if ((await files.count(caller.owner)) >= limits.max_files_per_user) {
      throw gatewayError("too_many_files", "You have reached limits.max_files_per_user. Delete some.");
    }
    const origin = httpOrigin(exchange, false);
    const framing = { "content-type": type, ...(length && { "content-length": length }) };
    const parts: CallParts = {
      request: { method: "POST", bytes: length ? Number(length) : null },
      async attempt(at) {
        const sent = { url: at.url("/files"), headers: at.headers(origin.headers, framing), upload };
        // The body was not kept, so it cannot be sent again.
        return { ...(await relayJson(at, origin.control, sent, () => ({}))), outputSent: true };
      },
      async record({ body: file }, at) {
        if (!file) return;
        const { id } = file;
        if (isFileId(id) && (await files.add({ id, owner: caller.owner, provider, body: file }))) return;
        throw at.fault("upstream_invalid_response", "gave the file no id of its own");
      },
    };
    return relay(exchange, origin, { provider, fee: settings.upload_fee }, parts);
  }

  async function list({ caller, query, request }: CallerExchange): Promise<JsonObject> {
    const { page, after_id = page, after = after_id, limit, ...rest } = validate(filesQuery, query);
    if (after !== undefined) await files.require(caller, after);
    const found = await files.list(listedOwner(caller), { ...rest, after, limit: limit + 1 });
    const listed = listOf(found.slice(0, limit), found.length > limit);
    if (!request.headers["anthropic-version"]) return listed;
    return { ...listed, next_page: listed.has_more ? listed.last_id : null };
  }

  async function readOrDelete(exchange: CallerExchange, method: "GET" | "DELETE"): Promise<undefined> {
    const file = await files.require(exchange.caller, exchange.params.id ?? "");
    const origin = httpOrigin(exchange, false);
    if (method === "DELETE" && !router.members.has(file.provider)) await files.remove(file.id);
    return relay(exchange, origin, file, callPartsOf(method, file.id, origin, files));
  }

  async function content(exchange: CallerExchange): Promise<undefined> {
    const file = await files.require(exchange.caller, exchange.params.id ?? "");
    const origin = httpOrigin(exchange, false);
    const { control } = origin;
    const source = {
      pause: () => control.pause(),
      resume: () => control.resume(),
      abandon: () => control.stop("abandoned"),
    };
    const download = new Download(
      exchange.reply,
      ATTACHMENT_HEADERS,
      source,
      config.sessions.slow_reader_timeout,
    );
    return relay(exchange, origin, file, {
      attempt(at) {
        const request = asking(at, origin, "GET", `${file.id}/content`);
        return relayBytes(at, origin.control, request, (chunk) => download.write(chunk));
      },
      deliver: () => download.end(),
      refuse(error, bill) {
        if (download.started) download.cut();
        else sendOutcome(exchange, error, bill, errorBodyFor(exchange.request));
      },
    });
  }

  const path = "/v1/files/:id";
  return [
    { method: "POST", path: "/v1/files", action: "files.write", handle: create },
    { method: "GET", path: "/v1/files", action: "files.read", handle: list },
    { method: "GET", path, action: "files.read", handle: (exchange) => readOrDelete(exchange, "GET") },
    { method: "GET", path: `${path}/content`, action: "files.read", handle: content },
    {
      method: "DELETE",
      path,
      action: "files.delete",
      handle: (exchange) => readOrDelete(exchange, "DELETE"),
    },
  ];
}

/**
 * Deletes an owner's files at their providers, on the keys of the owner's `org` and the bills of the admin
 * who asks. One that a provider will not delete stays listed, so that it is tried again the next time.
 */
export async function deleteFilesOf(
  { router, pipeline, files }: FileRouteParts,
  exchange: CallerExchange,
  { owner, org }: { owner: string; org: string | undefined },
): Promise<{ files: number; files_left: { id: string; error: string }[] }> {
  const { caller, request } = exchange;
  const all = await files.allOf(owner);
  const left: { id: string; error: string }[] = [];
  for (const { id, provider } of all) {
    if (!router.members.has(provider)) {
      await files.remove(id);
      continue;
    }
    const origin: TurnOrigin = {
      caller,
      headers: request.headers,
      transport: "http",
      control: new TurnControl(),
    };
    const operation = new FileOperation({
      request: { method: "DELETE", id },
      target: () => router.reach(provider, "files", { identity: { ...caller.identity, org } }),
      deliver() {},
      refuse({ status, code }) {
        if (status !== 404) left.push({ id, error: code });
      },
      ...callPartsOf("DELETE", id, origin, files),
    });
    await pipeline.run(origin, operation);
  }
  return { files: all.length - left.length, files_left: left };
}

function callPartsOf(method: "GET" | "DELETE", id: string, origin: TurnOrigin, files: FileStore): CallParts {
  return {
    attempt: (at) => relayJson(at, origin.control, asking(at, origin, method, id), () => ({})),
    async record({ status, error }) {
      const isGone = status === "completed" || error?.status === 404;
      if (method === "DELETE" && isGone) await files.remove(id);
    },
  };
}

function asking(
  at: Provider,
  { headers }: TurnOrigin,
  method: "GET" | "DELETE",
  path: string,
): UpstreamRequest {
  return { method, url: at.url(`/files/${path}`), headers: at.headers(headers) };
}
