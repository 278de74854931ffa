import type { Caller } from "../../core/auth/caller.ts";
import { isGatewayItem } from "../../formats/responses/gateway-items.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { asObject, asObjects, asString, asText, isObject, type JsonObject } from "../../support/json.ts";
import { type FileStore, fileNotFound, isFileId } from "./file-store.ts";
import type { IssuedIdStore } from "./issued-id-store.ts";
import { HOSTED_CONTENT, type NamedId, namedIds } from "./named-ids.ts";

const MAX_IDS_IN_REQUEST = 1000;
/** Printable, and short enough for an index. */
const STORABLE_ID = /^[!-~]{1,512}$/;

export interface ProviderIdParts {
  files: FileStore;
  issued: IssuedIdStore;
  /** A `file_search` tool that names one of these is run by the gateway, which checks it itself. */
  isKnowledgeSource(name: string): boolean;
}

/**
 * Tenants share the provider's account, so an id there must be the caller's own: a file that it uploaded, or
 * something that the provider made in one of its turns. Any other needs the action `provider_ids.use`.
 */
export class ProviderIds {
  readonly #parts: ProviderIdParts;

  constructor(parts: ProviderIdParts) {
    this.#parts = parts;
  }

  /** The ids in a caller's request that need a look in the store. See `namedIds` for `resolved`. */
  namedIn(caller: Caller, request: JsonObject, resolved: boolean): NamedId[] {
    const mayUseAny = caller.can("provider_ids.use");
    return namedIds(request, resolved).filter(({ id, field, param, isFile }) => {
      // A locked setting replaces the caller's, and was checked when its secret was made.
      if (caller.policy?.locks(param)) return false;
      if (param === "tools" && field === "vector_store_ids" && this.#parts.isKnowledgeSource(id))
        return false;
      return isFile || !mayUseAny;
    });
  }

  /** Throws unless the caller may use them all. Gives the providers that keep the uploaded files among them. */
  async require(caller: Caller, named: readonly NamedId[]): Promise<string[]> {
    if (named.length === 0) return [];
    const files = await this.#uploadedAmong(named);
    if (!caller.can("provider_ids.use")) {
      const foreign = files.find(({ owner }) => owner !== caller.owner);
      if (foreign) throw fileNotFound(foreign.id);
      const uploaded = new Set(files.map(({ id }) => id));
      const rest = named.filter(({ id, isFile }) => !(isFile && uploaded.has(id)));
      const issued = await this.#issuedTo(caller, rest);
      const refused = rest.find(({ id }) => !issued.has(id));
      if (refused) throw notYours(refused);
    }
    return files.map(({ provider }) => provider);
  }

  /** The providers that keep the files of a request that the operator's own code made, which may name any. */
  async holdersOf(request: JsonObject): Promise<string[]> {
    return (await this.#uploadedAmong(namedIds(request, true))).map(({ provider }) => provider);
  }

  /**
   * The request without a `diagnostics.previous_message_id` that is not the caller's. It only asks why a cache
   * missed, and Claude Code sends the same one until a turn succeeds, so a refusal would end its session.
   */
  async withoutForeignDiagnostics(caller: Caller, request: JsonObject): Promise<JsonObject> {
    const diagnostics = asObject(request.diagnostics);
    const id = asString(diagnostics?.previous_message_id);
    if (id === undefined || caller.can("provider_ids.use")) return request;
    if ((await this.#issuedTo(caller, [{ id }])).has(id)) return request;
    return { ...request, diagnostics: { ...diagnostics, previous_message_id: null } };
  }

  /** The write that makes what a turn's calls made the caller's own, if they made anything. */
  recordOf(
    caller: Caller,
    request: JsonObject,
    output: readonly JsonObject[],
  ): (() => Promise<void>) | undefined {
    const ids = issuedIds(output, request).filter((id) => STORABLE_ID.test(id));
    return ids.length === 0 ? undefined : () => this.#parts.issued.add(caller.owner, ids);
  }

  async #uploadedAmong(named: readonly NamedId[]): ReturnType<FileStore["find"]> {
    const ids = distinct(named.filter(({ id, isFile }) => isFile && isFileId(id)));
    if (ids.length <= MAX_IDS_IN_REQUEST) return ids.length === 0 ? [] : this.#parts.files.find(ids);
    throw gatewayError("invalid_request", `A request may name at most ${MAX_IDS_IN_REQUEST} files.`);
  }

  async #issuedTo({ owner }: Caller, named: readonly { id: string }[]): Promise<Set<string>> {
    const ids = distinct(named).filter((id) => STORABLE_ID.test(id));
    if (ids.length <= MAX_IDS_IN_REQUEST)
      return new Set(ids.length === 0 ? [] : await this.#parts.issued.ownedAmong(owner, ids));
    const message = `A request may name at most ${MAX_IDS_IN_REQUEST} things that a provider keeps.`;
    throw gatewayError("invalid_request", message);
  }
}

function distinct(named: readonly { id: string }[]): string[] {
  return [...new Set(named.map(({ id }) => id))];
}

function notYours({ field, param }: NamedId): ApiError {
  return gatewayError(
    "permission_denied",
    `'${field.slice(0, 64)}' names something at the provider that is not known to be yours, which needs the action 'provider_ids.use'.`,
    { param: param.slice(0, 64) },
  );
}

/**
 * The ids of what a provider made during a call: containers, the files in them, audio and hosted tools' items.
 * `output` is Responses items, or a Chat or Messages reply or its events. Only places that the provider fills
 * in are read. A model can be talked into writing any id in a call's arguments or a text.
 */
function issuedIds(output: readonly JsonObject[], request: JsonObject): string[] {
  // A message's id is of use only to a client that keeps a thread or asks why its cache missed.
  const namesMessages = request.thread != null || request.diagnostics != null;
  const found = output.flatMap((part) => [
    ...inItem(part),
    ...inMessage(asObject(part.message) ?? part, namesMessages),
    ...asObjects(part.choices).map(({ message, delta }) => asObject(asObject(message ?? delta)?.audio)?.id),
  ]);
  return [...new Set(found.map(asText))].filter(Boolean);
}

function inItem(item: JsonObject): unknown[] {
  if (isGatewayItem(item)) return [];
  const citations = asObjects(item.content)
    .flatMap(({ annotations }) => asObjects(annotations))
    .filter(({ type }) => type === "container_file_citation");
  return [
    HOSTED_CONTENT.has(item.type) && item.id,
    item.type === "code_interpreter_call" && item.container_id,
    item.type === "shell_call" && asObject(item.environment)?.container_id,
    ...citations.map(({ file_id }) => file_id),
  ];
}

/** A whole Messages reply, or one of its events. */
function inMessage(message: JsonObject, namesMessages: boolean): unknown[] {
  const files = asObjects(message.content_block ? [message.content_block] : message.content)
    .filter(({ type }) => asText(type).endsWith("code_execution_tool_result"))
    .flatMap(({ content }) => (isObject(content) ? asObjects(content.content) : []));
  return [
    namesMessages && message.type === "message" && message.id,
    asObject(message.container ?? asObject(message.delta)?.container)?.id,
    ...files.map(({ file_id }) => file_id),
  ];
}
