import type { ResponsesRequest } from "../../../protocol/request.ts";
import { withheld } from "../../core/history/recall.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import { textsIn } from "../../formats/responses/texts.ts";
import type { Item } from "../../formats/responses/types.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObjects, asText } from "../../support/json.ts";
import { collect, type Visitor, visitItems, visitSettings } from "./request-texts.ts";
import type { Shields } from "./shields.ts";

/** Of the headers that every provider is forwarded, this one is not an id: it has folders and Git remotes. */
const METADATA_HEADER = "x-codex-turn-metadata";

/** What the client sent, after redaction. */
export interface Redacted {
  request: ResponsesRequest;
  input: Item[];
  /** Every text of the request, its input and its headers. */
  texts: string[];
  /** The shields that changed it. */
  by: string[];
}

/**
 * Redacts all that the client sent, `origin`'s headers included. Throws for what a shield cannot read, and
 * for a match in a name, which cannot be redacted.
 */
export async function redactRequest(
  shields: Shields,
  names: readonly string[],
  request: ResponsesRequest,
  input: Item[],
  origin: TurnOrigin,
): Promise<Redacted> {
  const drawingBarredBy = shields.barring(names, "output", "image");
  if (drawingBarredBy && asObjects(request.tools).some(({ type }) => type === "image_generation"))
    throw cannotRead(drawingBarredBy, "image", "tools");
  if (!shields.anyAt(names, "input")) return { request, input, texts: [], by: [] };

  const metadata = origin.headers[METADATA_HEADER];
  const visit = (visitor: Visitor) => ({
    request: visitSettings(request, visitor) as ResponsesRequest,
    input: visitItems(input, visitor),
    header: metadata && visitor.text(metadata),
  });
  const texts = collect(visit, ({ kind, error }, param) => {
    const shield = shields.barring(names, "input", kind);
    if (shield) throw error ?? cannotRead(shield, kind, param);
    return undefined;
  });
  const { rewrite, by } = await shields.redact(names, "input", origin.caller.principal, () => texts);
  if (by.length === 0) return { request, input, texts, by };

  const { header, ...redacted } = visit({
    text: rewrite,
    name(name, param) {
      if (rewrite(name) === name) return name;
      shields.countViolations(by, "input");
      const message = `A name or a URL in '${param}' holds text that this assistant redacts. It would not work once redacted, so change it.`;
      throw gatewayError("shield_refused", message, { param });
    },
    unread: () => undefined,
  });
  // A replacement may hold characters that a header cannot.
  if (header) origin.headers = { ...origin.headers, [METADATA_HEADER]: header.replace(/[^ -~]/g, "?") };
  return { ...redacted, texts: texts.map(rewrite), by };
}

function cannotRead(shield: string, kind: string, param: string): Error {
  const message = `The shield '${shield}' cannot read this ${kind}. Send text or a text file, or ask the operator to add '${kind}' to the shield's 'pass_unread'.`;
  return gatewayError("shield_refused", message, { param });
}

/**
 * A client that keeps the history itself sends a refused question again with each later one. Leaving it out
 * lets the conversation go on, and keeps it from the model.
 */
export function withoutRefused(input: Item[], refusals: readonly string[]): Item[] {
  if (refusals.length === 0) return input;
  const kept: Item[] = [];
  for (const item of input) {
    if (item.role !== "assistant" || !refusals.includes(textsIn([item]).join(""))) kept.push(item);
    else {
      const start =
        kept.findLastIndex(({ role, type }) => role !== "user" && !asText(type).endsWith("_output")) + 1;
      for (const output of withheld(kept.splice(start))) kept.push(output);
    }
  }
  return kept;
}
