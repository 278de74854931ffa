import type { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import type { CallReport } from "../usage.ts";
import type { Answer } from "./answer.ts";
import type { ReplyHeaders } from "./errors.ts";
import type { Prompt } from "./prompt.ts";

/** Reads one provider stream into an `Answer`. Its methods throw an `ApiError` if the call has failed. */
export interface StreamReader {
  /** What the provider has said of the call so far. */
  readonly report: Partial<CallReport>;
  /** Whether the last event has come, for an API that has one. */
  readonly over?: boolean;
  read(event: JsonObject): void;
  /** The stream is over. `marked` says that it ended with `[DONE]`, and did not merely stop. */
  end(marked: boolean): void;
}

/** All that is particular to one upstream API, apart from how it is reached. */
export interface UpstreamFormat {
  toBody(prompt: Prompt): JsonObject;
  readStream(answer: Answer): StreamReader;
  readError(body: JsonObject, status?: number, headers?: ReplyHeaders): ApiError;
}
