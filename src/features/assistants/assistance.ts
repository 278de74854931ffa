// Where an assistant takes part in a turn. `../assistant/` implements it, and loads only if one is configured.
import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Caller } from "../../core/auth/caller.ts";
import type { Draft } from "../../core/history/draft.ts";
import type { ResponseOutcome } from "../../core/responses/call.ts";
import type { Emitter } from "../../core/responses/emitter.ts";
import type { RelayResult } from "../../core/turn/json-call.ts";
import type { Turn, TurnOrigin } from "../../core/turn/operation.ts";
import type { ReferencedDocument } from "../../formats/responses/references.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import type { Catalogue } from "./catalogue.ts";

export interface Assistants {
  readonly catalogue: Catalogue;
  /** The model that would serve the request, if it names an assistant. Throws if its turn would be refused. */
  modelFor(request: ResponsesRequest, caller: Caller): string | undefined;
  /** For texts that are stored outside a turn: it applies the redactions of every assistant that the caller may use. */
  redact(caller: Caller, texts: string[]): Promise<string[]>;
  /**
   * Undefined unless the request names an assistant. `input` takes the place of the request's own. `ownPrompt`
   * is a query's `system_prompt`: `instructions` that are this text replace the assistant's prompt.
   */
  begin(
    request: ResponsesRequest,
    input: Item[],
    origin: TurnOrigin,
    ownPrompt?: string,
  ): Promise<Assistance> | undefined;
}

/** An assistant's part in one turn. */
export interface Assistance {
  /** With the assistant's prompt and tools. Its input is redacted, and is all that may be kept of it. */
  readonly request: ResponsesRequest & { input: Item[] };
  /** The model that serves the turn. */
  readonly model: string;
  /** The model is shown more or less than a provider's socket remembers. */
  readonly resendsHistory: boolean;
  /** The documents that inline retrieval gave the model. */
  readonly retrieved: readonly ReferencedDocument[];
  /** The gateway's tools, with their descriptions, arguments and results put through the shields. */
  screenTools(toolbox: Toolbox): Toolbox;
  /** Throws if the history holds what a lock forbids. */
  vet(draft: Draft): void;
  /** Where the model's events are to go: the client's emitter, unless the answer is held back. */
  emitterFor(client: Emitter): Emitter;
  /** Runs shields, retrieval and compaction around `generate`. Never rejects. */
  run(
    turn: Turn,
    draft: Draft,
    client: Emitter,
    generate: Generate<ResponseOutcome>,
  ): Promise<ResponseOutcome | undefined>;
  /** The same for `/responses/compact`, which has no answer to put a refusal in, and so throws one. */
  compact<Result extends RelayResult>(
    turn: Turn,
    draft: Draft,
    generate: Generate<Result>,
  ): Promise<Result | undefined>;
  /** Text that a model wrote beside the answer, as the client may have it. Undefined if it is refused. */
  screenAside(text: string): Promise<string | undefined>;
  /** The conversation as the model is to read it. */
  show(history: Item[]): Item[];
  present(response: JsonObject): JsonObject;
}

export type Generate<Result> = (turn: Turn) => Promise<Result | undefined>;
