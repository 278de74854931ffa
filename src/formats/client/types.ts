import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { ResponseEvent } from "../responses/types.ts";

/** A client's request, restated in the Responses format. */
export interface Translation {
  request: ResponsesRequest;
  /** The settings that have no counterpart there, by the client's names for them. */
  ignored: string[];
}

/** Restates one Responses stream as another format's server-sent events. */
export interface StreamTranslator {
  /** The frames for this event, which may be none. Errors and failed responses are not passed here. */
  push(event: ResponseEvent): string;
}
