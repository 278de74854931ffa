import { asString } from "../../support/json.ts";
import type { Item } from "../responses/types.ts";
import { openEnvelope } from "./envelope.ts";

/** What a model is told in place of a compaction item, if the gateway made that item. */
export function summaryText(item: Item): string | undefined {
  const summary = asString(openEnvelope("summary", item.encrypted_content)?.text);
  return summary && `The conversation so far was replaced by this summary of it.\n\n${summary}`;
}
